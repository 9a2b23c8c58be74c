package rig

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"

	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/cdproto/storage"
	"github.com/chromedp/cdproto/target"
	"github.com/chromedp/chromedp"
)

// Browser is a tab of headless Chromium.
type Browser struct {
	tb  testing.TB
	ctx context.Context

	mu     sync.Mutex
	errors []string
	// questions are the kinds of dialog that pages have opened. Each is answered with yes.
	questions []string
}

// StartBrowser starts one that reaches loopback alone. Outside CI it prefers Chromium's headless shell,
// which is the same engine without the window, for a fraction of the CPU.
func StartBrowser(tb testing.TB) *Browser {
	tb.Helper()
	shell, err := exec.LookPath("chromium-headless-shell")
	if err != nil || os.Getenv("CI") == "true" {
		return StartBrowserWithTabs(tb)
	}
	return startChromium(tb, shell)
}

// StartBrowserWithTabs starts a whole browser, in which one tab hides the others.
func StartBrowserWithTabs(tb testing.TB) *Browser {
	tb.Helper()
	return startChromium(tb, Need(tb, "chromium", "chromium-browser", "google-chrome",
		"/Applications/Google Chrome.app/Contents/MacOS/*"))
}

// unusedFeatures are chromedp's two, and the address bar's pop-ups, which cost a process each.
const unusedFeatures = "Translate,BlinkGenPropertyTrees,WebUIOmniboxPopup,WebUIOmniboxAimPopup"

func startChromium(tb testing.TB, chromium string) *Browser {
	tb.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(chromium),
		chromedp.DisableGPU,
		chromedp.Flag("disable-features", unusedFeatures),
		chromedp.Flag("disable-quic", true),
		chromedp.Flag("disable-component-update", true),
		chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost"),
		// Chromium will not start as root with its sandbox.
		chromedp.Flag("no-sandbox", os.Geteuid() == 0))
	allocator, stopBrowser := chromedp.NewExecAllocator(context.Background(), options...)
	ctx, closeTab := chromedp.NewContext(allocator)
	tb.Cleanup(func() { closeTab(); stopBrowser() })
	b := &Browser{tb: tb, ctx: ctx}
	Must(tb, chromedp.Do(ctx, chromedp.Navigate("about:blank")))
	messages := chromedp.Console(ctx)
	go func() {
		for message, err := range messages {
			if err == nil && (message.IsException() || message.Type == "error") {
				b.mu.Lock()
				b.errors = append(b.errors, message.String())
				b.mu.Unlock()
			}
		}
	}()
	go b.answer(chromedp.Events(ctx, page.JavascriptDialogOpening))
	return b
}

// OpenTab opens a page in a new tab of the same window: before this one, or with background behind it.
func (b *Browser) OpenTab(url string, background bool) target.ID {
	b.tb.Helper()
	tab := target.CreateTargetParams{URL: url, Background: &background}
	created, err := chromedp.CallBrowser(b.ctx, target.CreateTarget, tab)
	Must(b.tb, err)
	return created.TargetID
}

// Show brings a tab to the front.
func (b *Browser) Show(id target.ID) *Browser {
	b.tb.Helper()
	_, err := chromedp.CallBrowser(b.ctx, target.ActivateTarget, target.ActivateTargetParams{TargetID: id})
	Must(b.tb, err)
	ctx, closeTab := chromedp.NewContext(b.ctx, chromedp.WithTargetID(id))
	b.tb.Cleanup(closeTab)
	Must(b.tb, chromedp.Do(ctx))
	return &Browser{tb: b.tb, ctx: ctx}
}

// Errors lists the console's errors so far, which include violations of a content security policy.
func (b *Browser) Errors() []string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.errors
}

// run runs an action, and fails the test if it cannot.
func run[T any](b *Browser, action chromedp.Action[T]) T {
	b.tb.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, Patience)
	defer cancel()
	result, err := chromedp.Run(ctx, action)
	Must(b.tb, err)
	return result
}

// Open goes to a page.
func (b *Browser) Open(url string) { b.tb.Helper(); run(b, chromedp.Navigate(url)) }

// ForgetCookies signs the browser out of everything.
func (b *Browser) ForgetCookies() {
	b.tb.Helper()
	_, err := chromedp.CallBrowser(b.ctx, storage.ClearCookies, storage.ClearCookiesParams{})
	Must(b.tb, err)
}

// Click clicks what a CSS selector finds.
func (b *Browser) Click(selector string) {
	b.tb.Helper()
	run(b, chromedp.Click(chromedp.CSS(selector)))
}

// Text is what the page shows, or empty while it is being replaced.
func (b *Browser) Text() string {
	ctx, cancel := context.WithTimeout(b.ctx, Patience)
	defer cancel()
	const shown = `document.readyState === "complete" ? document.body.innerText : ""`
	text, _ := chromedp.Run(ctx, chromedp.Evaluate[string](shown))
	return text
}

// Sees waits until the page shows each text.
func (b *Browser) Sees(texts ...string) {
	b.tb.Helper()
	seen := false
	defer func() {
		if !seen {
			b.tb.Logf("the page shows:\n%s\nconsole errors: %q", b.Text(), b.Errors())
		}
	}()
	for _, text := range texts {
		Eventually(b.tb, "the page to show "+text, func() bool { return strings.Contains(b.Text(), text) })
	}
	seen = true
}

// Fill types over what an input holds, or picks a select's option, as a person would.
func (b *Browser) Fill(selector, text string) {
	b.tb.Helper()
	run(b, chromedp.WaitVisible(chromedp.CSS(selector)))
	// Keys cannot be sent to a select, a slider or a date picker in any portable way.
	typable := run(b, chromedp.Evaluate[bool](fmt.Sprintf(`(input => {
		const typable = ["text", "search", "password", "textarea"].includes(input.type) && %[2]q !== "";
		input.value = typable ? "" : %[2]q;
		input.dispatchEvent(new Event("input", { bubbles: true }));
		return typable;
	})(document.querySelector(%[1]q))`, selector, text)))
	if typable {
		run(b, chromedp.SendKeys(chromedp.CSS(selector), text))
	}
}

// Submit clicks something that leads to another page, and waits for that page.
func (b *Browser) Submit(selector string) {
	b.tb.Helper()
	run(b, chromedp.Evaluate[bool](`window.leaving = true`))
	b.Click(selector)
	Eventually(b.tb, "the page after "+selector, func() bool {
		const isNext = `!window.leaving && document.readyState === "complete"`
		arrived, _ := chromedp.Run(b.ctx, chromedp.Evaluate[bool](isNext))
		return arrived
	})
}

// Evaluate gives the value of a JavaScript expression, as text.
func (b *Browser) Evaluate(expression string) string {
	b.tb.Helper()
	return run(b, chromedp.Evaluate[string]("String("+expression+")"))
}
