-- Outcomes gain a variant and conversions, and a flag remembers when its variants last changed.

ALTER TABLE flags ADD COLUMN split_at BIGINT NOT NULL DEFAULT 0;
ALTER TABLE flags ADD COLUMN split_revision BIGINT NOT NULL DEFAULT 0;
ALTER TABLE new_outcomes ADD COLUMN variant TEXT NOT NULL DEFAULT '';
ALTER TABLE new_outcomes ADD COLUMN conversions BIGINT NOT NULL DEFAULT 0;

ALTER TABLE outcomes RENAME TO old_outcomes;
CREATE TABLE outcomes (
  flag TEXT NOT NULL, at BIGINT NOT NULL, enabled BOOLEAN NOT NULL, revision BIGINT NOT NULL, total BIGINT NOT NULL, errors BIGINT NOT NULL,
  environment TEXT NOT NULL DEFAULT 'default', variant TEXT NOT NULL DEFAULT '', conversions BIGINT NOT NULL DEFAULT 0,
  PRIMARY KEY (environment, flag, at, enabled, revision, variant)
);
INSERT INTO outcomes SELECT *, '', 0 FROM old_outcomes;
DROP TABLE old_outcomes;
CREATE INDEX outcomes_by_time ON outcomes (environment, at);
