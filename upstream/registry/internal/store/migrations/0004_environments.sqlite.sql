-- All that is there becomes the environment 'default'.

CREATE TABLE environments (
  name TEXT PRIMARY KEY, label TEXT NOT NULL, colour TEXT NOT NULL, protected BOOLEAN NOT NULL, created_at BIGINT NOT NULL
);
INSERT INTO environments VALUES ('default', 'default', '#5d6677', FALSE, 0);

-- Those who have signed in through an identity provider, by the name that the audit log has for them.
CREATE TABLE people (actor TEXT PRIMARY KEY, name TEXT NOT NULL, email TEXT NOT NULL);

ALTER TABLE tokens ADD COLUMN environment TEXT NOT NULL DEFAULT '';
ALTER TABLE head ADD COLUMN environment TEXT NOT NULL DEFAULT 'default';
ALTER TABLE approvals ADD COLUMN environment TEXT NOT NULL DEFAULT 'default';
ALTER TABLE samples ADD COLUMN environment TEXT NOT NULL DEFAULT 'default';
ALTER TABLE new_counts ADD COLUMN environment TEXT NOT NULL DEFAULT 'default';
ALTER TABLE new_outcomes ADD COLUMN environment TEXT NOT NULL DEFAULT 'default';
ALTER TABLE new_edges ADD COLUMN environment TEXT NOT NULL DEFAULT 'default';
CREATE UNIQUE INDEX head_by_environment ON head (environment);

DROP INDEX audit_by_name;
DROP INDEX batches_by_time;
DROP INDEX counts_by_time;
DROP INDEX outcomes_by_time;
DROP INDEX samples_by_time;
DROP INDEX approvals_by_time;

-- SQLite cannot change a primary key, so these tables are made anew.

ALTER TABLE flags RENAME TO old_flags;
CREATE TABLE flags (
  flag TEXT NOT NULL, id TEXT NOT NULL, version BIGINT NOT NULL,
  created_at BIGINT NOT NULL, updated_at BIGINT NOT NULL, percentage_at BIGINT NOT NULL,
  lifted_at BIGINT NOT NULL, lifted_revision BIGINT NOT NULL, spec TEXT NOT NULL,
  environment TEXT NOT NULL DEFAULT 'default', PRIMARY KEY (environment, flag)
);
INSERT INTO flags SELECT *, 'default' FROM old_flags;

ALTER TABLE overrides RENAME TO old_overrides;
CREATE TABLE overrides (
  flag TEXT NOT NULL, level TEXT NOT NULL, id TEXT NOT NULL, spec TEXT NOT NULL, set_by TEXT NOT NULL, set_at BIGINT NOT NULL,
  environment TEXT NOT NULL DEFAULT 'default', PRIMARY KEY (environment, flag, level, id),
  FOREIGN KEY (environment, flag) REFERENCES flags ON DELETE CASCADE
);
INSERT INTO overrides SELECT *, 'default' FROM old_overrides;
DROP TABLE old_overrides;

ALTER TABLE stale_flags RENAME TO old_stale_flags;
CREATE TABLE stale_flags (
  flag TEXT NOT NULL,
  environment TEXT NOT NULL DEFAULT 'default', PRIMARY KEY (environment, flag),
  FOREIGN KEY (environment, flag) REFERENCES flags ON DELETE CASCADE
);
INSERT INTO stale_flags SELECT *, 'default' FROM old_stale_flags;
DROP TABLE old_stale_flags;

ALTER TABLE parts RENAME TO old_parts;
CREATE TABLE parts (
  kind TEXT NOT NULL, name TEXT NOT NULL, spec TEXT NOT NULL,
  environment TEXT NOT NULL DEFAULT 'default', PRIMARY KEY (environment, kind, name)
);
INSERT INTO parts SELECT *, 'default' FROM old_parts;
DROP TABLE old_parts;

ALTER TABLE audit RENAME TO old_audit;
CREATE TABLE audit (
  sequence BIGINT NOT NULL, at BIGINT NOT NULL, action TEXT NOT NULL, kind TEXT NOT NULL, name TEXT NOT NULL,
  version BIGINT NOT NULL, actor TEXT NOT NULL, before_json TEXT NOT NULL, after_json TEXT NOT NULL,
  reason TEXT NOT NULL, approval_ref TEXT NOT NULL, hash TEXT NOT NULL,
  environment TEXT NOT NULL DEFAULT 'default', PRIMARY KEY (environment, sequence)
);
INSERT INTO audit SELECT *, 'default' FROM old_audit;
DROP TABLE old_audit;

ALTER TABLE batches RENAME TO old_batches;
CREATE TABLE batches (
  id TEXT NOT NULL, at BIGINT NOT NULL,
  environment TEXT NOT NULL DEFAULT 'default', PRIMARY KEY (environment, id)
);
INSERT INTO batches SELECT *, 'default' FROM old_batches;
DROP TABLE old_batches;

ALTER TABLE senders RENAME TO old_senders;
CREATE TABLE senders (
  id TEXT NOT NULL, taken TEXT NOT NULL, at BIGINT NOT NULL,
  environment TEXT NOT NULL DEFAULT 'default', PRIMARY KEY (environment, id)
);
INSERT INTO senders SELECT *, 'default' FROM old_senders;
DROP TABLE old_senders;

ALTER TABLE counts RENAME TO old_counts;
CREATE TABLE counts (
  flag TEXT NOT NULL, at BIGINT NOT NULL, variant TEXT NOT NULL, source TEXT NOT NULL, enabled BOOLEAN NOT NULL, n BIGINT NOT NULL,
  environment TEXT NOT NULL DEFAULT 'default', PRIMARY KEY (environment, flag, at, variant, source, enabled)
);
INSERT INTO counts SELECT *, 'default' FROM old_counts;
DROP TABLE old_counts;

ALTER TABLE evaluated RENAME TO old_evaluated;
CREATE TABLE evaluated (
  flag TEXT NOT NULL, at BIGINT NOT NULL,
  environment TEXT NOT NULL DEFAULT 'default', PRIMARY KEY (environment, flag)
);
INSERT INTO evaluated SELECT *, 'default' FROM old_evaluated;
DROP TABLE old_evaluated;

ALTER TABLE outcomes RENAME TO old_outcomes;
CREATE TABLE outcomes (
  flag TEXT NOT NULL, at BIGINT NOT NULL, enabled BOOLEAN NOT NULL, revision BIGINT NOT NULL, total BIGINT NOT NULL, errors BIGINT NOT NULL,
  environment TEXT NOT NULL DEFAULT 'default', PRIMARY KEY (environment, flag, at, enabled, revision)
);
INSERT INTO outcomes SELECT *, 'default' FROM old_outcomes;
DROP TABLE old_outcomes;

ALTER TABLE sketches RENAME TO old_sketches;
CREATE TABLE sketches (
  flag TEXT NOT NULL, day BIGINT NOT NULL, variant TEXT NOT NULL, step TEXT NOT NULL, rate DOUBLE PRECISION NOT NULL, hashes BYTEA NOT NULL,
  environment TEXT NOT NULL DEFAULT 'default', PRIMARY KEY (environment, flag, day, variant, step, rate)
);
INSERT INTO sketches SELECT *, 'default' FROM old_sketches;
DROP TABLE old_sketches;

ALTER TABLE edges RENAME TO old_edges;
CREATE TABLE edges (
  name TEXT NOT NULL, health TEXT NOT NULL, at BIGINT NOT NULL,
  environment TEXT NOT NULL DEFAULT 'default', PRIMARY KEY (environment, name)
);
INSERT INTO edges SELECT *, 'default' FROM old_edges;
DROP TABLE old_edges;

DROP TABLE old_flags;

CREATE INDEX audit_by_name ON audit (environment, kind, name, sequence);
CREATE INDEX batches_by_time ON batches (environment, at);
CREATE INDEX counts_by_time ON counts (environment, at);
CREATE INDEX outcomes_by_time ON outcomes (environment, at);
CREATE INDEX samples_by_time ON samples (environment, at);
CREATE INDEX approvals_by_time ON approvals (environment, created_at);

CREATE TRIGGER audit_no_update BEFORE UPDATE ON audit
BEGIN SELECT RAISE(ABORT, 'the audit log is append-only'); END;

CREATE TRIGGER audit_no_delete BEFORE DELETE ON audit
BEGIN SELECT RAISE(ABORT, 'the audit log is append-only'); END;

-- INSERT OR REPLACE deletes without firing a delete trigger.
CREATE TRIGGER audit_no_replace BEFORE INSERT ON audit
WHEN EXISTS (SELECT 1 FROM audit WHERE environment = NEW.environment AND sequence = NEW.sequence)
BEGIN SELECT RAISE(ABORT, 'the audit log is append-only'); END;
