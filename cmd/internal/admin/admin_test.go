package admin

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strconv"
	"strings"
	"testing"

	"github.com/alecthomas/kong"

	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry/api"
)

// A mock is a client of a registry that answers as it is told to. The tests of cmd/flagedge use a real one.
type mock struct {
	Client
	out strings.Builder
	// requests has each one's method, address and body.
	requests chan string
}

func startMock(t *testing.T, answer http.HandlerFunc) *mock {
	m := &mock{requests: make(chan string, 100)}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		m.requests <- strings.TrimSpace(r.Method + " " + strings.TrimPrefix(r.RequestURI, api.Base) + " " + string(body))
		answer(w, r)
	}))
	t.Cleanup(server.Close)
	m.Client = Client{URL: server.Listener.Addr().String(), Out: &m.out}
	return m
}

func answering(status int, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Location", "/elsewhere")
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	}
}

func TestAPathKeepsEachSegmentWhole(t *testing.T) {
	rig.Equal(t, "the path", pathOf("users", "a/b?c", "..", "."), "/users/a%2Fb%3Fc/%2E%2E/%2E")
}

func TestFields(t *testing.T) {
	patch, err := parseFields([]string{"owner=web", "percentage=25", "note=a=b", "rollout=5", "rollout.by=tenantId", "stage=null"})
	rig.Must(t, err)
	text, err := json.Marshal(patch)
	rig.Must(t, err)
	rig.Equal(t, "the patch", string(text), `{"note":"a=b","owner":"web","percentage":25,"rollout":{"by":"tenantId"},"stage":null}`)
	_, err = parseFields([]string{"=5"})
	rig.Contains(t, fmt.Sprint(err), "is not FIELD=VALUE")
}

func TestWhatEachKindOfWriteSends(t *testing.T) {
	for want, options := range map[string]flagsImport{
		"POST /import?approvalRef=R&reason=a%26b {}": {writeOptions: writeOptions{Reason: "a&b", ApprovalRef: "R"}},
		"POST /import?dryRun=true {}":                {writeOptions: writeOptions{DryRun: true, Ask: true}},
		"POST /import?liftKills=true {}":             {LiftKills: true},
		"POST /merge?source=web&theirs=true {}":      {Merge: true, Theirs: true, Source: "web"},
		`POST /approvals? {"method":"POST","path":"/api/v1/admin/import?liftKills=true","body":{},"reason":"","evidence":"e"}`: {
			LiftKills: true, writeOptions: writeOptions{Ask: true, Evidence: "e"},
		},
	} {
		m := startMock(t, answering(200, "{}"))
		rig.Must(t, options.send(&m.Client, []byte("{}")))
		rig.Equal(t, "the request", <-m.requests, want)
	}
}

func TestRefusals(t *testing.T) {
	for _, c := range []struct {
		status     int
		body, want string
	}{
		{status: 502, body: "<html>", want: "the registry answered 502 Bad Gateway"},
		// To follow it would turn the write into a read that succeeds.
		{status: 302, want: "the registry answered 302 Found"},
	} {
		m := startMock(t, answering(c.status, c.body))
		err := m.write("POST", "/features/f/kill", nil, writeOptions{})
		refusal, _ := errors.AsType[*api.Error](err)
		rig.Contains(t, fmt.Sprint(err), c.want)
		rig.Equal(t, "the status", refusal.Status, c.status)
		rig.Equal(t, "the requests", len(m.requests), 1)
	}
}

func TestAListIsReadPageByPage(t *testing.T) {
	const total = 2500
	m := startMock(t, func(w http.ResponseWriter, r *http.Request) {
		offset, _ := strconv.Atoi(r.FormValue("offset"))
		limit, _ := strconv.Atoi(r.FormValue("limit"))
		page := api.Page[int]{Total: total}
		for n := offset; n < min(offset+limit, total); n++ {
			page.Data = append(page.Data, n)
		}
		_ = json.NewEncoder(w).Encode(page)
	})
	for limit, want := range map[int]int{5: 5, 1001: 1001, 9999: total} {
		page, err := readPages[int](&m.Client, "/numbers", url.Values{}, limit)
		rig.Must(t, err)
		rig.Equal(t, "the count and the last", []int{len(page.Data), page.Data[want-1]}, []int{want, want - 1})
	}
}

func TestTheListOfFlags(t *testing.T) {
	m := startMock(t, answering(200, `{"total":4,"data":[
		{"key":"a","active":true,"state":"targeted","rules":[{}],"owner":"x\u001b[2J","version":1},
		{"key":"b","active":true,"killSwitch":true,"stale":true,"version":2},
		{"key":"c","active":true,"state":"12.5%","version":3},
		{"key":"d","active":true,"state":"on","version":4}]}`))
	rig.Must(t, (&flagsList{}).Run(&m.Client))
	rig.Equal(t, "the table", "\n"+m.out.String(), `
KEY  STATE           TARGETING  CATEGORY  OWNER       VERSION
a    targeted        1 rule     -         "x\x1b[2J"  1
b    KILLED (stale)  -          -         -           2
c    12.5%           -          -         -           3
d    on              -          -         -           4
`)
}

func TestABrokenAuditLogFailsInBothForms(t *testing.T) {
	const broken = `{"ok":false,"problem":"entry 3 was changed"}`
	for asJSON, want := range map[bool]string{false: "", true: broken + "\n"} {
		var out strings.Builder
		err := (&Client{JSON: asJSON, Out: &out}).showVerdict([]byte(broken), nil)
		rig.Equal(t, "the error", fmt.Sprint(err), "the audit log is broken: entry 3 was changed")
		rig.Equal(t, "the output", out.String(), want)
	}
}

func TestSettingASegmentKeepsItsOtherFieldsAndAnEditThatCameBetween(t *testing.T) {
	revision, match := 1, "all"
	var written string
	m := startMock(t, func(w http.ResponseWriter, r *http.Request) {
		tag := fmt.Sprintf(`"%d"`, revision)
		w.Header().Set("ETag", tag)
		switch {
		case r.Method == http.MethodGet:
			fmt.Fprintf(w, `{"total":1,"data":[{"name":"staff","match":%q,"description":"old"}]}`, match)
			if r.FormValue("limit") != "1" {
				revision, match = 2, "any"
			}
		case r.Header.Get("If-Match") != tag:
			w.WriteHeader(http.StatusPreconditionFailed)
		default:
			fmt.Fprint(w, "{}")
		}
	})
	var commands struct {
		Segments Resources `cmd:""`
	}
	parser := kong.Must(&commands, kong.Bind(&m.Client))
	command, err := parser.Parse([]string{"segments", "set", "staff", "Description=new", "--registry", m.URL})
	rig.Must(t, err)
	rig.Must(t, command.Run())
	for len(m.requests) > 0 {
		written = <-m.requests
	}
	rig.Equal(t, "the last write", written, `PUT /segments/staff? {"Description":"new","match":"any","name":"staff"}`)
}

func TestLongValuesAreShownWhereTheyDiffer(t *testing.T) {
	ids := strings.Repeat(`"a-rather-long-id",`, 30)
	text := strings.Repeat("é", 500)
	var out strings.Builder
	d := api.Delta{}
	rig.Must(t, json.Unmarshal(fmt.Appendf(nil, `{"before":{"ids":[%s"old"],"text":"%s one"},"after":{"ids":[%[1]s"new"],"text":"%[2]s two"}}`, ids, text), &d))
	writeFields(&out, d.Fields(), 0)
	rig.Contains(t, out.String(), "  ids:\n    added \"new\"\n    removed \"old\"\n", `é one" -> …é`, `é two"`)
}
