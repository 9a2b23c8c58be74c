-- Times are Unix milliseconds. JSON is kept as text, exactly as it was hashed.

CREATE TABLE head (revision BIGINT NOT NULL, sequence BIGINT NOT NULL, hash TEXT NOT NULL);
INSERT INTO head VALUES (0, 0, '');

CREATE TABLE locks (name TEXT PRIMARY KEY);
INSERT INTO locks VALUES ('changes'), ('analytics');

CREATE TABLE secrets (name TEXT PRIMARY KEY, secret TEXT NOT NULL);

CREATE TABLE flags (
  flag TEXT PRIMARY KEY, id TEXT NOT NULL, version BIGINT NOT NULL,
  created_at BIGINT NOT NULL, updated_at BIGINT NOT NULL, percentage_at BIGINT NOT NULL,
  lifted_at BIGINT NOT NULL, lifted_revision BIGINT NOT NULL, spec TEXT NOT NULL
);

CREATE TABLE overrides (
  flag TEXT NOT NULL REFERENCES flags ON DELETE CASCADE, level TEXT NOT NULL, id TEXT NOT NULL,
  spec TEXT NOT NULL, set_by TEXT NOT NULL, set_at BIGINT NOT NULL,
  PRIMARY KEY (flag, level, id)
);

-- Segments and plans.
CREATE TABLE parts (kind TEXT NOT NULL, name TEXT NOT NULL, spec TEXT NOT NULL, PRIMARY KEY (kind, name));

CREATE TABLE tokens (
  id TEXT PRIMARY KEY, name TEXT NOT NULL, role TEXT NOT NULL, tenant TEXT NOT NULL, hash TEXT NOT NULL,
  created_by TEXT NOT NULL, created_at BIGINT NOT NULL, revoked_at BIGINT NOT NULL
);

CREATE TABLE approvals (
  ref TEXT PRIMARY KEY, created_at BIGINT NOT NULL, summary TEXT NOT NULL, body TEXT NOT NULL, deltas TEXT NOT NULL
);
CREATE INDEX approvals_by_time ON approvals (created_at);

CREATE TABLE audit (
  sequence BIGINT PRIMARY KEY, at BIGINT NOT NULL, action TEXT NOT NULL, kind TEXT NOT NULL, name TEXT NOT NULL,
  version BIGINT NOT NULL, actor TEXT NOT NULL, before_json TEXT NOT NULL, after_json TEXT NOT NULL,
  reason TEXT NOT NULL, approval_ref TEXT NOT NULL, hash TEXT NOT NULL
);
CREATE INDEX audit_by_name ON audit (kind, name, sequence);

CREATE TABLE notices (
  id TEXT PRIMARY KEY, hook TEXT NOT NULL, body TEXT NOT NULL, created_at BIGINT NOT NULL, due_at BIGINT NOT NULL, attempts BIGINT NOT NULL
);
CREATE TABLE stale_flags (flag TEXT PRIMARY KEY REFERENCES flags ON DELETE CASCADE);

CREATE TABLE batches (id TEXT PRIMARY KEY, at BIGINT NOT NULL);
CREATE INDEX batches_by_time ON batches (at);

CREATE TABLE counts (
  flag TEXT NOT NULL, at BIGINT NOT NULL, variant TEXT NOT NULL, source TEXT NOT NULL, enabled BOOLEAN NOT NULL, n BIGINT NOT NULL,
  PRIMARY KEY (flag, at, variant, source, enabled)
);
CREATE INDEX counts_by_time ON counts (at);

CREATE TABLE evaluated (flag TEXT PRIMARY KEY, at BIGINT NOT NULL);

CREATE TABLE outcomes (
  flag TEXT NOT NULL, at BIGINT NOT NULL, enabled BOOLEAN NOT NULL, revision BIGINT NOT NULL, total BIGINT NOT NULL, errors BIGINT NOT NULL,
  PRIMARY KEY (flag, at, enabled, revision)
);
CREATE INDEX outcomes_by_time ON outcomes (at);

CREATE TABLE samples (at BIGINT NOT NULL, context TEXT NOT NULL);
CREATE INDEX samples_by_time ON samples (at);

CREATE TABLE sketches (
  flag TEXT NOT NULL, day BIGINT NOT NULL, variant TEXT NOT NULL, step TEXT NOT NULL, rate DOUBLE PRECISION NOT NULL, hashes BYTEA NOT NULL,
  PRIMARY KEY (flag, day, variant, step, rate)
);

CREATE TABLE edges (name TEXT PRIMARY KEY, health TEXT NOT NULL, at BIGINT NOT NULL);
