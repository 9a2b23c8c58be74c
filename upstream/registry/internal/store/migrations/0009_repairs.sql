-- Schema 2 kept the id of every batch, such as SENDER-41. Those now count among their senders' numbers, so that a batch
-- which is sent again is still taken once. A sender sends its batches in order.
INSERT INTO senders (environment, id, taken, at)
SELECT environment, substr(prefix, 1, length(prefix) - 1),
  '[[0,' || CAST(MAX(CAST(substr(id, length(prefix) + 1) AS BIGINT)) AS TEXT) || ']]', MAX(at)
FROM (SELECT environment, id, at, rtrim(id, '0123456789') AS prefix FROM batches) AS split
WHERE prefix LIKE '%-' AND length(id) - length(prefix) BETWEEN 1 AND 15
GROUP BY environment, prefix
ON CONFLICT DO NOTHING;

-- SQL cannot rewrite JSON alike on both databases, so flags and approvals are repaired in migrate_0009.go.
