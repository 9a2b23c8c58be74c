package httpapi

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/valyala/fasthttp"
	"golang.org/x/net/http/httpguts"
)

// Context names the sources of attributes that the operator vouches for.
type Context struct {
	// Fixed attributes are in every context.
	Fixed map[string]string
	// CDN is cloudflare, cloudfront, vercel or akamai: its headers give country, region, city and device.
	CDN string
	// Headers maps a header to an attribute.
	Headers map[string]string
	// Baggage lists the W3C baggage members to take as attributes.
	Baggage []string
}

// A mapping turns one header into attributes. A later mapping wins.
type mapping struct {
	header string
	apply  func(r *request, value string)
}

func (r *request) addIfSet(attribute, value string) {
	if value != "" {
		r.call.Context.AddText(attribute, value)
	}
}

func plain(header, attribute string) mapping {
	apply := func(r *request, value string) { r.addIfSet(attribute, value) }
	return mapping{header: header, apply: apply}
}

func encoded(header, attribute string) mapping {
	apply := func(r *request, value string) { r.addIfSet(attribute, r.percentDecoded(value)) }
	return mapping{header: header, apply: apply}
}

func nameAndValue(pair string) (name, value string) {
	name, value, _ = strings.Cut(pair, "=")
	return strings.TrimSpace(name), strings.TrimSpace(value)
}

func (r *request) addBaggage(header string) {
	for member := range strings.SplitSeq(header, ",") {
		pair, _, _ := strings.Cut(member, ";")
		if name, value := nameAndValue(pair); slices.Contains(r.server.options.Context.Baggage, name) {
			r.addIfSet(name, r.percentDecoded(value))
		}
	}
}

// forwarded is a Context, laid out for the request path.
type forwarded struct {
	fixed    []parameter
	mappings []mapping
	// byHeader gives the places in mappings of a header's normalised name.
	byHeader map[string][]int
}

func newForwarded(c Context) (f forwarded, err error) {
	preset, known := cdns[c.CDN]
	if !known && c.CDN != "" {
		return f, fmt.Errorf("unknown CDN %q; use %s", c.CDN, strings.Join(slices.Sorted(maps.Keys(cdns)), ", "))
	}
	for _, name := range slices.Sorted(maps.Keys(c.Fixed)) {
		f.fixed = append(f.fixed, parameter{name: name, value: c.Fixed[name]})
	}
	f.mappings = slices.Clone(preset)
	for _, header := range slices.Sorted(maps.Keys(c.Headers)) {
		if !httpguts.ValidHeaderFieldName(header) {
			return f, fmt.Errorf("%q is not a header's name", header)
		}
		f.mappings = append(f.mappings, plain(header, c.Headers[header]))
	}
	if len(c.Baggage) > 0 {
		f.mappings = append(f.mappings, mapping{header: "Baggage", apply: (*request).addBaggage})
	}
	f.byHeader = map[string][]int{}
	for i, m := range f.mappings {
		name := string(fasthttp.AppendNormalizedHeaderKey(nil, m.header))
		f.byHeader[name] = append(f.byHeader[name], i)
	}
	return f, nil
}

// A mappedHeader is one header of this request that has a mapping.
type mappedHeader struct {
	mapping int
	value   string
}

// addForwarded adds the sources that the operator has named, which are all that the gate trusts.
func (r *request) addForwarded() {
	f := &r.server.forwarded
	for _, fixed := range f.fixed {
		r.call.Context.AddText(fixed.name, fixed.value)
	}
	if len(r.mapped) > 1 {
		slices.SortStableFunc(r.mapped, func(a, b mappedHeader) int { return a.mapping - b.mapping })
	}
	for _, header := range r.mapped {
		f.mappings[header.mapping].apply(r, header.value)
	}
}
