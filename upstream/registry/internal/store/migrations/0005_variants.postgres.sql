-- Outcomes gain a variant and conversions, and a flag remembers when its variants last changed.

ALTER TABLE flags ADD COLUMN split_at BIGINT NOT NULL DEFAULT 0;
ALTER TABLE flags ADD COLUMN split_revision BIGINT NOT NULL DEFAULT 0;
ALTER TABLE new_outcomes ADD COLUMN variant TEXT NOT NULL DEFAULT '';
ALTER TABLE new_outcomes ADD COLUMN conversions BIGINT NOT NULL DEFAULT 0;

ALTER TABLE outcomes ADD COLUMN variant TEXT NOT NULL DEFAULT '', ADD COLUMN conversions BIGINT NOT NULL DEFAULT 0,
  DROP CONSTRAINT outcomes_pkey, ADD PRIMARY KEY (environment, flag, at, enabled, revision, variant);
