package admin

import (
	"encoding/json"
	"net/http"

	"github.com/flagedge/flagedge/upstream/registry/api"
)

// Segments is `flagedge segments`.
type Segments struct {
	Resources
	Add    segmentsAdd    `cmd:"" help:"Add ids to its list, and keep the rest."`
	Remove segmentsRemove `cmd:"" help:"Remove ids from its list, and keep the rest."`
}

type segmentIDs struct {
	resourceName
	IDs []string `arg:"" optional:"" sep:"none" name:"id" help:"The ids, or any other values of the list's attribute."`
	idsFile
	Attribute string `placeholder:"NAME" help:"Which list, if the segment has several."`
	writeOptions
}

// values are all text, which keeps an id such as 007 as it is, and also matches an attribute that is a whole number.
func (o *segmentIDs) values(c *Client) (values []json.RawMessage, err error) {
	ids, err := o.withListed(c, o.IDs)
	for _, id := range ids {
		values = append(values, encode(id))
	}
	return values, err
}

func (o *segmentIDs) send(c *Client, patch api.SegmentPatch) error {
	patch.Attribute = o.Attribute
	return c.write(http.MethodPatch, pathOf("segments", o.Name), encode(patch), o.writeOptions)
}

type segmentsAdd struct{ segmentIDs }

func (o *segmentsAdd) Run(c *Client) error {
	values, err := o.values(c)
	if err != nil {
		return err
	}
	return o.send(c, api.SegmentPatch{Add: values})
}

type segmentsRemove struct{ segmentIDs }

func (o *segmentsRemove) Run(c *Client) error {
	values, err := o.values(c)
	if err != nil {
		return err
	}
	return o.send(c, api.SegmentPatch{Remove: values})
}
