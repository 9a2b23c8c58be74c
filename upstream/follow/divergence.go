package follow

// checkDescent is called for each document that is about to replace the edge's own, which may be nil. It notes one that
// does not descend from that, as after a restore of the registry's database. The caller holds accepting.
func (f *Follower) checkDescent(own *document, c candidate) {
	sign := signOfDivergence(own, c)
	if sign == "" {
		return
	}
	f.count(&f.updates.Diverged)
	c.from.log.Warn("the new document does not descend from this edge's own, so changes may have been undone",
		"sign", sign, "revision", c.document.Revision, "previousRevision", own.Revision)
}

// signOfDivergence is empty if the candidate descends from the edge's own document, as far as anyone can tell.
func signOfDivergence(own *document, c candidate) string {
	next := c.document
	switch {
	case own == nil || own.frozen == nil:
		return ""
	case c.Diverged:
		return "the upstream says so"
	case next.Revision < own.Revision:
		return "its revision is lower"
	case next.Revision > own.Revision || next.Revision == 0 || own.untagged:
		return ""
	case next.frozen.UpstreamTag() != own.frozen.UpstreamTag():
		return "it has the same revision and other content"
	}
	return ""
}
