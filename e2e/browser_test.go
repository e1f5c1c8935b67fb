package e2e

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// A page is a tab of a real, headless Chromium. Any error in its console fails
// the test.
type page struct {
	t   *testing.T
	ctx context.Context
}

// openPage lets through the console messages that match expected, if given.
func openPage(t *testing.T, url string, expected ...string) *page {
	t.Helper()
	opts := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(tool(t, "chromium")), chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	if os.Geteuid() == 0 {
		opts = append(opts, chromedp.NoSandbox) // as root it does not start otherwise
	}
	allocator, stopBrowser := chromedp.NewExecAllocator(context.Background(), opts...)
	ctx, closeTab := chromedp.NewContext(allocator)
	messages, read := chromedp.Console(ctx), make(chan struct{})
	go func() {
		defer close(read)
		for m, err := range messages {
			if err != nil {
				return
			}
			if len(expected) == 0 || !regexp.MustCompile(strings.Join(expected, "|")).MatchString(m.Text) {
				assert.NotContains(t, []chromedp.ConsoleType{chromedp.ConsoleError, chromedp.ConsoleException}, m.Type, "%s (%s)", m.Text, m.URL)
			}
		}
	}()
	t.Cleanup(func() {
		closeTab()
		<-read
		stopBrowser()
	})
	p := &page{t, ctx}
	p.do(chromedp.EmulateViewport(1360, 860), chromedp.Navigate(url))
	return p
}

func (p *page) do(steps ...chromedp.Action[chromedp.Void]) {
	p.t.Helper()
	ctx, cancel := context.WithTimeout(p.ctx, patience)
	defer cancel()
	require.NoError(p.t, chromedp.Do(ctx, steps...))
}

func (p *page) click(selector string) {
	p.t.Helper()
	p.do(chromedp.Click(chromedp.CSS(selector)))
}

func (p *page) typeInto(selector, text string) {
	p.t.Helper()
	p.do(chromedp.SendKeys(chromedp.CSS(selector), text))
}

// expect waits until a JavaScript expression has the wanted value.
func expect[T any](p *page, want T, expression string) {
	p.t.Helper()
	require.EventuallyWithT(p.t, func(t *assert.CollectT) {
		got, err := chromedp.Run(p.ctx, chromedp.Evaluate[T](expression))
		assert.NoError(t, err)
		assert.Equal(t, want, got)
	}, patience, glance, expression)
}

// expectTexts waits until the elements that match a selector have these texts.
func (p *page) expectTexts(selector string, want ...string) {
	p.t.Helper()
	expect(p, append([]string{}, want...), fmt.Sprintf("[...document.querySelectorAll(%q)].map(e => e.textContent)", selector))
}

// expectShown waits until the text can be seen.
func (p *page) expectShown(text string) {
	p.t.Helper()
	expect(p, true, fmt.Sprintf("document.body.innerText.includes(%q)", text))
}

// screenshotsEnv names a folder in which to keep pictures of the views.
const screenshotsEnv = "MEMO_SCREENSHOTS"

func (p *page) shoot(name string) {
	p.t.Helper()
	if dir := os.Getenv(screenshotsEnv); dir != "" {
		png, err := chromedp.Run(p.ctx, chromedp.FullScreenshot(100))
		require.NoError(p.t, err)
		require.NoError(p.t, os.WriteFile(filepath.Join(dir, name+".png"), png, 0o600))
	}
}

// shootEveryWay takes the view in both themes and on a phone, where it must not overflow.
func (p *page) shootEveryWay(name string) {
	p.t.Helper()
	for _, theme := range []string{"dark", "light"} {
		expect(p, theme, fmt.Sprintf("scrollTo(0, 0), document.documentElement.dataset.theme = %q", theme))
		p.shoot(name + "-" + theme)
	}
	p.do(chromedp.EmulateViewport(390, 800))
	expect(p, []string{}, `document.documentElement.scrollWidth <= innerWidth ? [] :
		[...document.querySelectorAll("body *")].filter(e => e.getBoundingClientRect().right > innerWidth).map(e => e.outerHTML.slice(0, 120)).concat("overflows")`)
	p.shoot(name + "-phone")
	p.do(chromedp.EmulateViewport(1360, 860))
}
