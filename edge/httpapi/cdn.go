package httpapi

import "strings"

// cdns holds the mappings for each value of Context.CDN.
var cdns = map[string][]mapping{
	"cloudflare": {
		{header: "CF-IPCountry", apply: (*request).addCloudflareCountry},
		plain("CF-Region-Code", "region"),
		plain("CF-IPCity", "city"),
		plain("CF-Device-Type", "device"),
	},
	"cloudfront": {
		plain("CloudFront-Viewer-Country", "country"),
		plain("CloudFront-Viewer-Country-Region", "region"),
		encoded("CloudFront-Viewer-City", "city"),
		cloudFrontDevice("Desktop"),
		cloudFrontDevice("SmartTV"),
		cloudFrontDevice("Mobile"),
		// Last, because a tablet may say that it is mobile too.
		cloudFrontDevice("Tablet"),
	},
	"vercel": {
		plain("X-Vercel-IP-Country", "country"),
		plain("X-Vercel-IP-Country-Region", "region"),
		encoded("X-Vercel-IP-City", "city"),
	},
	"akamai": {
		{header: "X-Akamai-Edgescape", apply: (*request).addEdgescape},
		{header: "X-Akamai-Device-Characteristics", apply: (*request).addAkamaiDevice},
	},
}

// addCloudflareCountry passes over XX, which stands for an unknown country.
func (r *request) addCloudflareCountry(country string) {
	if country != "XX" {
		r.addIfSet("country", country)
	}
}

func cloudFrontDevice(kind string) mapping {
	device := strings.ToLower(kind)
	apply := func(r *request, value string) {
		if value == "true" {
			r.addIfSet("device", device)
		}
	}
	return mapping{header: "CloudFront-Is-" + kind + "-Viewer", apply: apply}
}

var edgescapeAttributes = map[string]string{"country_code": "country", "region_code": "region", "city": "city"}

func (r *request) addEdgescape(header string) {
	for pair := range strings.SplitSeq(header, ",") {
		name, value := nameAndValue(pair)
		if edgescapeAttributes[name] != "" && value != "reserved" {
			r.addIfSet(edgescapeAttributes[name], value)
		}
	}
}

func (r *request) addAkamaiDevice(header string) {
	device := ""
	for pair := range strings.SplitSeq(header, ";") {
		name, value := nameAndValue(pair)
		switch {
		case name == "is_tablet" && value == "true":
			device = "tablet"
		case name == "is_mobile" && value == "true" && device != "tablet":
			device = "mobile"
		case name == "is_mobile" && value == "false" && device == "":
			device = "desktop"
		}
	}
	r.addIfSet("device", device)
}
