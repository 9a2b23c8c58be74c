package console_test

import (
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"strings"
	"testing"

	"github.com/andybalholm/cascadia"
	"golang.org/x/net/html"

	"github.com/flagedge/flagedge/loadtest/rig"
)

const (
	formType   = "application/x-www-form-urlencoded"
	saveButton = "button.save"
)

// A client uses the console as a browser with no scripts would. It keeps cookies, and the page that it is on.
type client struct {
	t    *testing.T
	http *http.Client
	url  *url.URL
	rig.Reply
	root *html.Node
}

// newClient follows redirects only within the site's host.
func (s *site) newClient() *client {
	jar, _ := cookiejar.New(nil)
	address, _ := url.Parse(s.URL)
	stayOnSite := func(next *http.Request, earlier []*http.Request) error {
		if next.URL.Host != earlier[0].URL.Host {
			return http.ErrUseLastResponse
		}
		return nil
	}
	return &client{t: s.t, url: address, http: &http.Client{Jar: jar, CheckRedirect: stayOnSite}}
}

func (s *site) signIn(token string) *client {
	s.t.Helper()
	return s.newClient().open(signInURL).submit(".sign-in button", "token", token).sees("Sign out")
}

// send takes an address relative to the current page, and headers as names and values in turn.
func (c *client) send(method, address, body string, headers ...string) *client {
	c.t.Helper()
	target, err := c.url.Parse(address)
	rig.Must(c.t, err)
	request, err := http.NewRequest(method, target.String(), strings.NewReader(body))
	rig.Must(c.t, err)
	request.Header.Set("Content-Type", formType)
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	response, err := c.http.Do(request)
	rig.Must(c.t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	rig.Must(c.t, err)
	c.url = response.Request.URL
	c.Reply = rig.Reply{Status: response.StatusCode, Header: response.Header, Body: string(text)}
	c.root, err = html.Parse(strings.NewReader(c.Body))
	rig.Must(c.t, err)
	return c
}

func (c *client) open(address string) *client {
	c.t.Helper()
	c.send("GET", address, "").Expect(c.t, 200)
	return c
}

func (c *client) follow(link string) *client {
	c.t.Helper()
	return c.open(attributeOf(c.find(link), "href"))
}

// submit presses a button, after typing in inputs of its form, which are given as names and values in turn.
func (c *client) submit(button string, typed ...string) *client {
	c.t.Helper()
	c.press(button, typed...).Expect(c.t, 200)
	return c
}

// press is submit for a form that may be refused.
func (c *client) press(button string, typed ...string) *client {
	c.t.Helper()
	pressed := c.find(button)
	form := pressed
	for form.Data != "form" {
		form = form.Parent
	}
	values := valuesOf(form)
	for i := 0; i < len(typed); i += 2 {
		c.find(`[name="` + typed[i] + `"]`)
		values.Set(typed[i], typed[i+1])
	}
	if name := attributeOf(pressed, "name"); name != "" {
		values.Set(name, attributeOf(pressed, "value"))
	}
	return c.send("POST", attributeOf(form, "action"), values.Encode())
}

func (c *client) all(selector string) []*html.Node {
	return cascadia.MustCompile(selector).MatchAll(c.root)
}

func (c *client) find(selector string) *html.Node {
	c.t.Helper()
	found := cascadia.MustCompile(selector).MatchFirst(c.root)
	if found == nil {
		c.t.Fatalf("%s has no %s; it shows: %s", c.url, selector, textOf(c.root))
	}
	return found
}

func (c *client) texts(selector string) (texts []string) {
	for _, n := range c.all(selector) {
		texts = append(texts, textOf(n))
	}
	return texts
}

func (c *client) sees(texts ...string) *client {
	c.t.Helper()
	rig.Contains(c.t, textOf(c.find("body")), texts...)
	return c
}

func (c *client) csrf() string { return attributeOf(c.find("[name=csrf]"), "value") }

// textOf joins the words in an element with single spaces.
func textOf(element *html.Node) string {
	var text strings.Builder
	for n := range element.Descendants() {
		if n.Type == html.TextNode {
			text.WriteString(n.Data)
		}
	}
	return strings.Join(strings.Fields(text.String()), " ")
}

func lookUpAttribute(n *html.Node, name string) (string, bool) {
	for _, a := range n.Attr {
		if a.Key == name {
			return a.Val, true
		}
	}
	return "", false
}

func attributeOf(n *html.Node, name string) string {
	value, _ := lookUpAttribute(n, name)
	return value
}

var (
	withoutLineBreaks = strings.NewReplacer("\r", "", "\n", "")
	withCRLF          = strings.NewReplacer("\r\n", "\r\n", "\r", "\r\n", "\n", "\r\n")
)

// valuesOf is what a browser sends for a form that is left alone.
func valuesOf(form *html.Node) url.Values {
	values := url.Values{}
	for n := range form.Descendants() {
		name, named := lookUpAttribute(n, "name")
		kind := attributeOf(n, "type")
		value, hasValue := lookUpAttribute(n, "value")
		_, checked := lookUpAttribute(n, "checked")
		switch {
		case !named || n.Data == "button" || (kind == "checkbox" || kind == "radio") && !checked:
			continue
		case kind == "checkbox" && !hasValue:
			value = "on"
		case n.Data == "textarea" && n.FirstChild != nil:
			value = n.FirstChild.Data
		case n.Data == "select":
			found := false
			for option := range n.ChildNodes() {
				if _, selected := lookUpAttribute(option, "selected"); option.Data == "option" && (selected || !found) {
					value, found = lookUpAttribute(option, "value")
				}
			}
		case kind != "hidden":
			value = withoutLineBreaks.Replace(value)
		}
		values.Add(name, withCRLF.Replace(value))
	}
	return values
}
