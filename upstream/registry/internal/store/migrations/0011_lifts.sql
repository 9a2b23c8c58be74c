-- Edges keep a kill or a rollback until they see a later lift. These are the latest lifts and releases, which they are
-- sent. A kind is 'kill' or 'rollback'.
CREATE TABLE lifts (
  environment TEXT NOT NULL, flag TEXT NOT NULL, kind TEXT NOT NULL, at BIGINT NOT NULL,
  PRIMARY KEY (environment, flag, kind)
);

-- Lifts up to since may be missing. The digest is that of since and the lifts, and is empty until it is needed.
CREATE TABLE ledgers (environment TEXT PRIMARY KEY, since BIGINT NOT NULL, digest TEXT NOT NULL);
INSERT INTO ledgers SELECT environment, revision, '' FROM head WHERE revision > 0;

-- The stops that edges have been sent in stand-ins for unreadable flags. A repair may end one with no write.
CREATE TABLE stand_in_stops (
  environment TEXT NOT NULL, flag TEXT NOT NULL, kind TEXT NOT NULL,
  PRIMARY KEY (environment, flag, kind)
);
