package console

import (
	"fmt"
	"math"
	"net/http"
	"strconv"
)

// serveColour is a style sheet for one colour, since the content security policy allows no style in a page.
func serveColour(w http.ResponseWriter, r *http.Request) {
	rgb, err := strconv.ParseUint(r.PathValue("colour"), 16, 24)
	if err != nil {
		http.NotFound(w, r)
		return
	}
	w.Header().Set("Content-Type", "text/css")
	w.Header().Set("Cache-Control", "max-age=31536000, immutable")
	fmt.Fprintf(w, ":root { --environment: #%06x; --on-environment: %s; }\n", rgb, textColourOn(rgb))
}

// textColourOn is whichever of black and white has more contrast, by WCAG's measure. That is always over 4.5.
func textColourOn(rgb uint64) string {
	linear := func(shift int) float64 {
		channel := float64(rgb>>shift&0xFF) / 255
		if channel <= 0.04045 {
			return channel / 12.92
		}
		return math.Pow((channel+0.055)/1.055, 2.4)
	}
	if luminance := 0.2126*linear(16) + 0.7152*linear(8) + 0.0722*linear(0); luminance > 0.179 {
		return "#000"
	}
	return "#fff"
}
