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

ALTER TABLE flags ADD COLUMN environment TEXT NOT NULL DEFAULT 'default',
  DROP CONSTRAINT flags_pkey CASCADE, ADD PRIMARY KEY (environment, flag);
ALTER TABLE overrides ADD COLUMN environment TEXT NOT NULL DEFAULT 'default',
  DROP CONSTRAINT overrides_pkey CASCADE, ADD PRIMARY KEY (environment, flag, level, id);
ALTER TABLE stale_flags ADD COLUMN environment TEXT NOT NULL DEFAULT 'default',
  DROP CONSTRAINT stale_flags_pkey CASCADE, ADD PRIMARY KEY (environment, flag);
ALTER TABLE parts ADD COLUMN environment TEXT NOT NULL DEFAULT 'default',
  DROP CONSTRAINT parts_pkey CASCADE, ADD PRIMARY KEY (environment, kind, name);
ALTER TABLE audit ADD COLUMN environment TEXT NOT NULL DEFAULT 'default',
  DROP CONSTRAINT audit_pkey CASCADE, ADD PRIMARY KEY (environment, sequence);
ALTER TABLE batches ADD COLUMN environment TEXT NOT NULL DEFAULT 'default',
  DROP CONSTRAINT batches_pkey CASCADE, ADD PRIMARY KEY (environment, id);
ALTER TABLE senders ADD COLUMN environment TEXT NOT NULL DEFAULT 'default',
  DROP CONSTRAINT senders_pkey CASCADE, ADD PRIMARY KEY (environment, id);
ALTER TABLE counts ADD COLUMN environment TEXT NOT NULL DEFAULT 'default',
  DROP CONSTRAINT counts_pkey CASCADE, ADD PRIMARY KEY (environment, flag, at, variant, source, enabled);
ALTER TABLE evaluated ADD COLUMN environment TEXT NOT NULL DEFAULT 'default',
  DROP CONSTRAINT evaluated_pkey CASCADE, ADD PRIMARY KEY (environment, flag);
ALTER TABLE outcomes ADD COLUMN environment TEXT NOT NULL DEFAULT 'default',
  DROP CONSTRAINT outcomes_pkey CASCADE, ADD PRIMARY KEY (environment, flag, at, enabled, revision);
ALTER TABLE sketches ADD COLUMN environment TEXT NOT NULL DEFAULT 'default',
  DROP CONSTRAINT sketches_pkey CASCADE, ADD PRIMARY KEY (environment, flag, day, variant, step, rate);
ALTER TABLE edges ADD COLUMN environment TEXT NOT NULL DEFAULT 'default',
  DROP CONSTRAINT edges_pkey CASCADE, ADD PRIMARY KEY (environment, name);
ALTER TABLE overrides ADD FOREIGN KEY (environment, flag) REFERENCES flags ON DELETE CASCADE;
ALTER TABLE stale_flags ADD FOREIGN KEY (environment, flag) REFERENCES flags ON DELETE CASCADE;

CREATE INDEX audit_by_name ON audit (environment, kind, name, sequence);
CREATE INDEX batches_by_time ON batches (environment, at);
CREATE INDEX counts_by_time ON counts (environment, at);
CREATE INDEX outcomes_by_time ON outcomes (environment, at);
CREATE INDEX samples_by_time ON samples (environment, at);
CREATE INDEX approvals_by_time ON approvals (environment, created_at);
