package console

import (
	"crypto/sha256"
	"fmt"
	"html/template"
	"io/fs"
	"path"
	"reflect"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/console/internal/charts"
	"github.com/flagedge/flagedge/upstream/registry/internal/console/internal/describe"
	"github.com/flagedge/flagedge/upstream/registry/internal/console/internal/forms"
)

// parsePages gives each page the layout, and the partials, whose files start with "_". The code knows
// paths without the base path, so a template puts {{base}} before each.
func parsePages(basePath string) map[string]*template.Template {
	base := template.FuncMap{"base": func() string { return basePath }}
	shared := template.New("_layout.html").Funcs(templateFuncs).Funcs(base)
	template.Must(shared.ParseFS(files, "templates/_*.html"))
	names, _ := fs.Glob(files, "templates/[a-z]*.html")
	pages := map[string]*template.Template{}
	for _, name := range names {
		page := strings.TrimSuffix(path.Base(name), ".html")
		pages[page] = template.Must(template.Must(shared.Clone()).ParseFS(files, name))
	}
	return pages
}

var templateFuncs = template.FuncMap{
	"static":           staticURL,
	"flagURL":          flagURL,
	"segmentOrPlanURL": segmentOrPlanURL,
	"tryURL":           tryURL,
	"sampleURL":        sampleURL,

	"comma":   func(n any) string { return humanize.Comma(toInt64(n)) },
	"compact": describe.Compact,
	"plural": func(n int, word string) string {
		return humanize.Comma(int64(n)) + " " + english.PluralWord(n, word, "")
	},
	"percent":   describe.Percent,
	"share":     func(part, all any) float64 { return 100 * float64(toInt64(part)) / float64(max(toInt64(all), 1)) },
	"toPercent": func(ratio float64) float64 { return 100 * ratio },
	"ago":       func(at, now time.Time) string { return humanize.RelTime(at, now, "ago", "from now") },
	"utc":       describe.Time,
	"timestamp": describe.Timestamp,
	"markTimes": describe.MarkTimes,

	"words":     func(name any) string { return strings.NewReplacer("_", " ", "-", " ").Replace(fmt.Sprint(name)) },
	"action":    describe.Action,
	"category":  describe.Category,
	"sentence":  func(text string) template.HTML { return message(describe.Sentence(text)) },
	"message":   message,
	"field":     describe.Field,
	"condition": describe.Condition,
	"compare":   describe.Compare,
	"operator":  func(o flagset.Operator) string { return describe.OperatorWords[o] },
	"operators": flagset.Operators,
	"contextID": contextID,
	"sparkline": charts.Sparkline,

	"variantChoice": func(name string) string { return forms.FormatChoice(flagset.Choice{Variant: name}) },
	"formatName":    forms.FormatName,
	"parseText":     forms.ParseText,
	"quote":         forms.Quote,
	"join":          strings.Join,
	"trimPrefix":    strings.TrimPrefix,
	"list":          func(items ...any) []any { return items },
	"min":           func(a, b int) int { return min(a, b) },
}

// message shows one of the registry's messages, with fields in words and times in the browser's zone.
func message(text string) template.HTML { return describe.MarkTimes(describe.FieldsInWords(text)) }

// toInt64 takes any of the integer types that templates meet.
func toInt64(n any) int64 { return reflect.ValueOf(n).Convert(reflect.TypeFor[int64]()).Int() }

// staticURL names a file with a hash of all the static files, so that browsers may keep it for ever.
// The hash is a folder, so that it also covers what a script imports.
var staticURL = func() func(string) string {
	sum := sha256.New()
	entries, _ := files.ReadDir("static")
	for _, entry := range entries {
		content, _ := files.ReadFile("static/" + entry.Name())
		sum.Write(content)
	}
	hash := fmt.Sprintf("%x", sum.Sum(nil)[:6])
	return func(name string) string { return "/admin/static/" + hash + "/" + name }
}()
