package admin

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strings"
)

type flagsOverride struct {
	flagKey
	Level string   `arg:"" enum:"user,tenant,plan" help:"user, tenant or plan."`
	Words []string `arg:"" optional:"" sep:"none" name:"id" help:"Whose overrides they are, and last the value: on, off or a variant. After one id, on may be left out."`
	idsFile
	Expires string `placeholder:"TIME" help:"When it ends, such as 2027-01-31."`
	Remove  bool   `help:"Remove the overrides."`
	writeOptions
}

func (o *flagsOverride) Run(c *Client) error {
	ids, value := o.idsAndValue()
	ids, err := o.withListed(c, ids)
	if err != nil {
		return err
	}
	body := map[string]any{"level": o.Level}
	switch {
	case len(ids) > 1:
		body["levelIds"] = ids
	case o.Remove:
		return c.write(http.MethodDelete, o.path("overrides", o.Level, ids[0]), nil, o.writeOptions)
	default:
		body["levelId"] = ids[0]
	}
	if o.Remove {
		return c.write(http.MethodDelete, o.path("overrides"), encode(body), o.writeOptions)
	}
	body["value"] = cmp.Or(value, "on")
	body["reason"] = o.Reason
	if o.Expires != "" {
		body["expiresAt"] = o.Expires
	}
	err = c.write(http.MethodPost, o.path("overrides"), encode(body), o.writeOptions)
	if err != nil && value != "" && strings.HasPrefix(err.Error(), "value: ") {
		return fmt.Errorf("%w (after the ids, the last word is the value)", err)
	}
	return err
}

// idsAndValue never guesses, since a mistyped value must not become one more id.
func (o *flagsOverride) idsAndValue() (ids []string, value string) {
	last := len(o.Words) - 1
	hasValue := last > 0 || last == 0 && o.IDsFrom != ""
	if o.Remove {
		// The command that set one override removes it, given --remove.
		hasValue = last == 1 && slices.Contains([]string{"on", "off", "true", "false"}, o.Words[last])
	}
	if !hasValue {
		return o.Words, ""
	}
	return o.Words[:last], o.Words[last]
}
