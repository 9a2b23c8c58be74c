-- No table changes. SQL cannot rewrite JSON alike on both databases, so the work is in migrate_0009.go.
SELECT 1;
