package source

import (
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
)

func TestTheKindsOfSource(t *testing.T) {
	for text, want := range map[string]Kind{
		"flags.yaml":                  File,
		"file:///flags.yaml":          File,
		"http://127.0.0.1/flags.yaml": PlainURL,
		"https://127.0.0.1":           Flagedge,
		"redis://127.0.0.1":           Redis,
	} {
		rig.Equal(t, text, openSource(t, text).Kind, want)
	}
	for _, text := range []string{"", "ftp://127.0.0.1", "http://"} {
		_, err := Open(text, Config{})
		rig.Equal(t, text+" is refused", err != nil, true)
	}
}

func TestWhichUpstreamsGetTheToken(t *testing.T) {
	for _, upstreams := range []map[string]bool{
		{"https://a": true, "https://a/flags.json": true, "https://b/flags.json": false, "http://a/flags.json": false},
		{"https://a": true, "https://b/x/api/v1/snapshot": true, "redis://a": false, "flags.yaml": false},
		{"https://a/flags.json": true, "https://b/flags.json": true, "redis://c": false},
	} {
		var all []string
		for text := range upstreams {
			all = append(all, text)
		}
		for text, want := range upstreams {
			rig.Equal(t, text, GetsToken(text, all), want)
		}
	}
}
