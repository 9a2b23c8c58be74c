-- What each write did to the document, for other replicas and for edges. A tag is REVISION-CHECKSUM. The line is empty
-- once it is old, or if it was too long, and the tags are kept for much longer.
CREATE TABLE differences (
  environment TEXT NOT NULL, revision BIGINT NOT NULL, from_tag TEXT NOT NULL, to_tag TEXT NOT NULL,
  actor TEXT NOT NULL, at BIGINT NOT NULL, document_bytes BIGINT NOT NULL, line TEXT NOT NULL,
  PRIMARY KEY (environment, revision)
);
CREATE INDEX differences_with_lines ON differences (environment, revision) WHERE line <> '';

-- A segment is its row in parts, with these edits made to it in order.
CREATE TABLE segment_edits (
  environment TEXT NOT NULL, segment TEXT NOT NULL, number BIGINT NOT NULL, splices TEXT NOT NULL,
  PRIMARY KEY (environment, segment, number)
);

-- A write to a stopped flag reads its history back to the stop, past any number of overrides.
CREATE INDEX audit_of_edits ON audit (environment, kind, name, sequence)
  WHERE action <> 'set-override' AND action <> 'remove-override';
