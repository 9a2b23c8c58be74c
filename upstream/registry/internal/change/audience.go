package change

import (
	"cmp"
	"fmt"
	"strconv"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"

	"github.com/flagedge/flagedge/upstream/registry/api"
)

// Described fills in the Text.
func Described(g api.Gain) api.Gain {
	state := "stays " + g.Was + ", but its overrides and preferences still apply"
	if g.Lifted {
		state = "is no longer " + g.Was
	}
	who := cmp.Or(DescribeAudience(g.Audience, "will gain"), "No sampled user gains it.")
	g.Text = fmt.Sprintf("%s %s. %s", g.Flag, state, who)
	return g
}

// DescribeAudience is a sentence with a verb such as "lost", or empty if there is nobody.
func DescribeAudience(a api.Audience, verb string) string {
	tenants := english.PluralWord(len(a.Tenants), "tenant", "") + " " + describeIDs(a.Tenants, a.MoreTenants)
	users := humanize.Comma(a.Users) + " " + english.PluralWord(int(a.Users), "user", "")
	switch {
	case a.Users > 0 && len(a.Tenants) > 0:
		return fmt.Sprintf("About %s %s it, in the %s.", users, verb, tenants)
	case a.Users > 0:
		return fmt.Sprintf("About %s %s it.", users, verb)
	case len(a.Tenants) > 0:
		return fmt.Sprintf("The %s %s it.", tenants, verb)
	}
	return ""
}

// describeIDs quotes the first ids. more counts those that are not in the list.
func describeIDs(ids []string, more int) string {
	const mostNamed = 20
	var words []string
	for _, id := range ids[:min(len(ids), mostNamed)] {
		words = append(words, fmt.Sprintf("%.60q", id))
	}
	if more += len(ids) - len(words); more > 0 {
		words = append(words, strconv.Itoa(more)+" more")
	}
	return english.WordSeries(words, "and")
}
