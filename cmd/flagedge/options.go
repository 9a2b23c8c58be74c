package main

import (
	"errors"
	"fmt"
	"math"
	"net/http"
	"regexp"
	"strings"

	"github.com/dustin/go-humanize"
	"golang.org/x/net/http/httpguts"

	"github.com/flagedge/flagedge/cmd/internal/admin"
)

// An environmentName is read alike by the commands here and by those of package admin.
type environmentName = admin.EnvironmentName

type byteSize int64

func (b *byteSize) UnmarshalText(text []byte) error {
	size, err := humanize.ParseBytes(string(text))
	if err != nil || size > math.MaxInt64 {
		return fmt.Errorf("%q is not a size such as 64MiB", text)
	}
	if size != 0 && size < 64<<10 {
		return errors.New("a size under 64KiB holds nothing; give a unit, as in 64MiB, or 0 for off")
	}
	*b = byteSize(size)
	return nil
}

var nextAddress = regexp.MustCompile(`,([a-z+]+://|file:|stdout\b|\.{0,2}/)`)

// splitAddresses lets one environment variable hold several. A comma inside a password or a list of hosts stays.
func splitAddresses(values []string) (addresses []string) {
	for _, value := range values {
		marked := nextAddress.ReplaceAllString(value, "\x00$1")
		addresses = append(addresses, strings.Split(marked, "\x00")...)
	}
	return addresses
}

// parseHeaders does not quote a line that it refuses, which may hold a secret.
func parseHeaders(option string, lines []string) (http.Header, error) {
	header := http.Header{}
	for i, line := range lines {
		name, value, hasValue := strings.Cut(line, ":")
		name, value = strings.TrimSpace(name), strings.TrimSpace(value)
		if !hasValue || !httpguts.ValidHeaderFieldName(name) || !httpguts.ValidHeaderFieldValue(value) {
			return nil, usagef("%s: number %d is not like NAME:VALUE, on one line", option, i+1)
		}
		header.Add(name, value)
	}
	return header, nil
}
