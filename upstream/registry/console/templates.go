package console

import (
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"html/template"
	"io/fs"
	"net/url"
	"path"
	"reflect"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"

	"github.com/flagedge/flagedge/edge/flagset"
)

// parsePages gives each page the layout, and the parts whose files start with "_". The code knows
// paths without the base path, so a template puts {{base}} before each.
func parsePages(basePath string) map[string]*template.Template {
	base := template.FuncMap{"base": func() string { return basePath }}
	shared := template.Must(template.New("_layout.html").Funcs(helpers).Funcs(base).ParseFS(files, "templates/_*.html"))
	names, _ := fs.Glob(files, "templates/[a-z]*.html")
	pages := map[string]*template.Template{}
	for _, name := range names {
		page := strings.TrimSuffix(path.Base(name), ".html")
		layout := template.Must(shared.Clone())
		pages[page] = template.Must(layout.ParseFS(files, name))
	}
	return pages
}

var helpers = template.FuncMap{
	"static":  staticURL,
	"flagURL": flagURL,
	"partURL": partURL,
	"tryURL":  tryURL,
	"comma":   func(n any) string { return humanize.Comma(whole(n)) },
	"compact": compact,
	"plural": func(n int, word string) string {
		return humanize.Comma(int64(n)) + " " + english.PluralWord(n, word, "")
	},
	"percent":       percent,
	"share":         func(part, all any) float64 { return 100 * float64(whole(part)) / float64(max(whole(all), 1)) },
	"hundred":       func(ratio float64) float64 { return 100 * ratio },
	"ago":           ago,
	"utc":           utc,
	"instant":       instant,
	"timed":         timed,
	"choosing":      choosing,
	"variantChoice": func(name string) string { return formatChoice(flagset.Choice{Variant: name}) },
	"category":      categoryWords,
	"formatName":    formatName,
	"firstOf":       firstOf,
	"words":         func(name any) string { return strings.NewReplacer("_", " ", "-", " ").Replace(fmt.Sprint(name)) },
	"action":        actionWords,
	"sentence":      sentence,
	"condition":     describeCondition,
	"compare":       compareJSON,
	"who":           who,
	"quoted":        quoted,
	"hex":           func(colour string) string { return strings.TrimPrefix(colour, "#") },
	"join":          strings.Join,
	"list":          func(items ...any) []any { return items },
	"sparkline":     sparkline,
	"operators":     flagset.Operators,
	"operator":      func(o flagset.Operator) string { return operatorWords[o] },
}

// whole takes any of the integer types that templates meet.
func whole(n any) int64 { return reflect.ValueOf(n).Convert(reflect.TypeFor[int64]()).Int() }

// staticURL names a file with a hash of all the static files, so that browsers may keep it for ever.
// The hash is a folder, so that it also covers what a script imports.
var staticURL = func() func(string) string {
	sum := sha256.New()
	entries, _ := files.ReadDir("static")
	for _, entry := range entries {
		content, _ := files.ReadFile("static/" + entry.Name())
		sum.Write(content)
	}
	edition := fmt.Sprintf("%x", sum.Sum(nil)[:6])
	return func(name string) string { return "/admin/static/" + edition + "/" + name }
}()

// partURL has the name in its query, since a segment or a plan may be called anything.
func partURL(kind, name string) string { return "/admin/" + kind + "?name=" + url.QueryEscape(name) }

func compact(n int64) string {
	if n < 1000 {
		return humanize.Comma(n)
	}
	value, unit := humanize.ComputeSI(float64(n))
	return humanize.FtoaWithDigits(value, 1) + strings.Replace(unit, "G", "B", 1)
}

// actionWords says an action as a person would.
func actionWords(action any) string {
	return strings.NewReplacer(
		"put-", "edit ",
		"lift-kill", "lift the kill",
		"auto-rollback", "automatic rollback",
		"name-person", "sign in",
		"-", " ",
	).Replace(fmt.Sprint(action))
}

// categoryWords keeps the category kill_switch from reading as a flag that is killed.
func categoryWords(category string) string {
	return strings.ReplaceAll(category, "kill_switch", "emergency switches")
}

// percent never rounds somebody to nobody, or nearly all to all.
func percent(p float64) string {
	switch {
	case p > 0 && p < 0.1:
		return "<0.1%"
	case p > 99.9 && p < 100:
		return ">99.9%"
	}
	return strings.TrimSuffix(fmt.Sprintf("%.1f", p), ".0") + "%"
}

var sentenceStarts = []string{
	"the ", "there ", "this ", "that ", "a ", "an ", "must ", "is ", "at ",
	"you ", "unknown ", "expected ", "whoever ", "approval ", "invalid ", "someone ",
}

// sentence gives one of the service's messages its full stop. Its first word may be a flag's key,
// so only one of sentenceStarts gets a capital.
func sentence(text string) string {
	for _, start := range sentenceStarts {
		if strings.HasPrefix(text, start) {
			text = strings.ToUpper(text[:1]) + text[1:]
		}
	}
	if strings.HasSuffix(text, ".") || strings.HasSuffix(text, "?") {
		return text
	}
	return text + "."
}

// who is a context's id, for a link's text.
func who(context json.RawMessage) string {
	var attributes map[string]json.RawMessage
	_ = json.Unmarshal(context, &attributes)
	literal := func(name string) string { return string(attributes[name]) }
	id := cmp.Or(literal("userId"), literal("targetingKey"), literal("tenantId"), "anonymous")
	// A string loses its quotes, and anything else stays as it is.
	_ = json.Unmarshal([]byte(id), &id)
	return id
}
