package rig

import (
	"fmt"
	"iter"
	"os"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"
)

// These are a person's surroundings and habits: a screen, a time zone, pasting, clicking twice, going back.

func (b *Browser) answer(dialogs iter.Seq2[page.EventJavascriptDialogOpening, error]) {
	for dialog, err := range dialogs {
		if err != nil {
			return
		}
		b.mu.Lock()
		b.questions = append(b.questions, string(dialog.Type))
		b.mu.Unlock()
		_, _ = chromedp.Call(b.ctx, page.HandleJavaScriptDialog, page.HandleJavaScriptDialogParams{Accept: true})
	}
}

// Questions lists the kinds of dialog so far, such as "beforeunload".
func (b *Browser) Questions() []string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.questions
}

// Screen sets the window's size, and the theme: "light" or "dark".
func (b *Browser) Screen(width, height int64, theme string) {
	b.tb.Helper()
	run(b, chromedp.EmulateViewport(width, height))
	features := []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: theme}}
	_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: features})
	Must(b.tb, err)
}

// LiveIn sets the time zone.
func (b *Browser) LiveIn(zone string) {
	b.tb.Helper()
	_, err := chromedp.Call(b.ctx, emulation.SetTimezoneOverride, emulation.SetTimezoneOverrideParams{TimezoneID: zone})
	Must(b.tb, err)
}

// Paste puts text in place of what an input holds, all at once.
func (b *Browser) Paste(selector, text string) {
	b.tb.Helper()
	b.Click(selector)
	b.Evaluate(fmt.Sprintf(`document.querySelector(%q).select()`, selector))
	_, err := chromedp.Call(b.ctx, input.InsertText, input.InsertTextParams{Text: text})
	Must(b.tb, err)
}

// DoubleClick is two clicks, as a hand makes them.
func (b *Browser) DoubleClick(selector string) {
	b.tb.Helper()
	b.Click(selector)
	x, y := 0.0, 0.0
	const middle = `(r => r ? (r.x + r.width / 2) + " " + (r.y + r.height / 2) : "")` +
		`(document.querySelector(%q)?.getBoundingClientRect())`
	// The first click may have led to another page already.
	found, _ := chromedp.Run(b.ctx, chromedp.Evaluate[string](fmt.Sprintf(middle, selector)))
	if _, err := fmt.Sscan(found, &x, &y); err == nil {
		run(b, chromedp.MouseClickXY(x, y, chromedp.ClickCount(2)))
	}
}

// PressControl presses a key with Ctrl.
func (b *Browser) PressControl(key string) {
	b.tb.Helper()
	run(b, chromedp.KeyEvent(key, chromedp.KeyModifiers(chromedp.ModifierCtrl)))
}

// Photograph writes what the window shows, as PNG.
func (b *Browser) Photograph(path string) {
	b.tb.Helper()
	Must(b.tb, os.WriteFile(path, run(b, chromedp.CaptureScreenshot()), 0o600))
}
