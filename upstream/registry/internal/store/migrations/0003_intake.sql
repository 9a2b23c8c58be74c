-- Which of each sender's numbered batches have been taken, as ranges such as [[0,41],[43,50]].
CREATE TABLE senders (id TEXT PRIMARY KEY, taken TEXT NOT NULL, at BIGINT NOT NULL);

-- Analytics arrive here, and are added to their tables later. With no key, no replica waits for another.
CREATE TABLE new_counts (
  flag TEXT NOT NULL, at BIGINT NOT NULL, variant TEXT NOT NULL, source TEXT NOT NULL, enabled BOOLEAN NOT NULL, n BIGINT NOT NULL
);
CREATE TABLE new_outcomes (
  flag TEXT NOT NULL, at BIGINT NOT NULL, enabled BOOLEAN NOT NULL, revision BIGINT NOT NULL, total BIGINT NOT NULL, errors BIGINT NOT NULL
);
CREATE TABLE new_edges (name TEXT NOT NULL, health TEXT NOT NULL, at BIGINT NOT NULL);
