package api

const (
	// ReleaseStops is the audit log's action, and the webhooks' event, for the release of a flag's held stops.
	ReleaseStops = "release-stops"
	// KindStop is the kind of such an entry, which changes no flag.
	KindStop = "stop"
)
