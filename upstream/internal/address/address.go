// Package address reads URLs that may hold secrets, and calls them without giving those away.
// Its errors never quote a URL, Display and Origin are the forms for logs, and its HTTP clients keep
// a token from following a redirect to another origin.
package address

import (
	"errors"
	"fmt"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strings"
)

var (
	scheme = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9+.-]*://`)
	// credentials finds a URL whose scheme was mistyped or left out.
	credentials = regexp.MustCompile(`^[^/]*:.*@|(?i)password=`)
)

var errMalformed = errors.New(
	"the URL does not parse; check its scheme and port, and percent-encode any / ? # @ % or space in a password")

// Parse gives nil for a file's path. url.Parse's own errors quote the whole URL, so they are dropped.
func Parse(text string) (*url.URL, error) {
	if !scheme.MatchString(text) {
		if credentials.MatchString(text) {
			return nil, errMalformed
		}
		return nil, nil
	}
	u, err := url.Parse(text)
	if err != nil || (u.Host == "" && u.Scheme != "file") || splitsPassword(u) {
		return nil, errMalformed
	}
	return u, nil
}

// splitsPassword finds the "@" that ended a password with an unescaped / ? or # in it.
func splitsPassword(u *url.URL) bool {
	afterHost := u.EscapedPath() + u.EscapedFragment()
	if u.User == nil {
		// In user:123/x@host, url.Parse takes the start of the password for a port and the rest for a path.
		firstName, _, _ := strings.Cut(u.RawQuery, "=")
		return strings.Contains(u.Host, ":") && strings.Contains(afterHost+firstName, "@")
	}
	return strings.Contains(afterHost+u.RawQuery, "@") && !strings.Contains(u.RawQuery, "password=")
}

var publicParameters = []string{"addr", "db", "environment", "master_name", "prefix"}

// Display is the URL for logs and the status: no user, and no query value that could be a secret.
func Display(u *url.URL) string {
	return rebuild(u, func(name string) bool { return slices.Contains(publicParameters, name) })
}

// Origin is Display for a URL whose path may be its secret, as a webhook's is.
func Origin(u *url.URL) string { return u.Scheme + "://" + u.Host }

// Identity tells upstreams apart, and stays the same when a password changes. It is not for showing.
func Identity(u *url.URL) string {
	// A saved copy names its environment itself.
	ignored := []string{"password", "username", "environment"}
	return rebuild(u, func(name string) bool { return !slices.Contains(ignored, name) })
}

func rebuild(u *url.URL, keep func(parameter string) bool) string {
	query := u.Query()
	maps.DeleteFunc(query, func(name string, _ []string) bool { return !keep(name) })
	rebuilt := url.URL{Scheme: u.Scheme, Host: u.Host, Path: u.Path, RawQuery: query.Encode()}
	return rebuilt.String()
}

// WithoutURL strips the URL that net/http puts in its errors, query and all.
func WithoutURL(err error) error {
	if wrapped, ok := errors.AsType[*url.Error](err); ok {
		return wrapped.Err
	}
	return err
}

// Unknown is the error for a scheme that is none of the options.
func Unknown(u *url.URL, options string) error {
	return fmt.Errorf("unknown scheme %q; use %s", u.Scheme, options)
}
