package e2e

import (
	"fmt"
	"math"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"strconv"
	"sync/atomic"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/inspector"
	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
)

const oddName = "shop/v2.prix#é"

// A shop is a service with three functions: one busy, one odd, one unused.
type shop struct {
	handler http.Handler
	label   func(int) string
	labels  *reflectmemo.Memo
}

func newShop(t *testing.T, opts ...inspector.Option) *shop {
	t.Helper()
	r := registry.New()
	s := &shop{handler: inspector.Handler(r, opts...)}
	wrap := func(name string, fn any) *reflectmemo.Memo {
		m, err := reflectmemo.New(fn, reflectmemo.WithName(name), reflectmemo.WithRegistry(r))
		require.NoError(t, err)
		t.Cleanup(func() { assert.NoError(t, m.Close()) })
		return m
	}
	s.labels = wrap("label", func(n int) string { return "item-" + strconv.Itoa(n) })
	s.label = s.labels.Func().(func(int) string)
	for n := range 160 {
		s.label(n % 40)
	}
	wrap(oddName, func(string) int64 { return math.MaxInt64 }).Func().(func(string) int64)("<script>alert(1)</script><img src=x>")
	wrap("unused", strconv.Itoa)
	return s
}

func serve(t *testing.T, h http.Handler) string {
	t.Helper()
	server := httptest.NewServer(h)
	t.Cleanup(server.Close)
	return server.URL
}

var everything = []inspector.Option{inspector.ShowValues(), inspector.AllowChanges()}

func TestTheOverviewSortsAndFilters(t *testing.T) {
	p := openPage(t, serve(t, newShop(t).handler))
	p.expectTexts("a.name", "label", oddName, "unused")
	p.expectTexts("td[data-label='Hit rate']", "75.0%", "0%", "–")

	p.click("[data-sort=name]")
	p.expectTexts("a.name", "unused", oddName, "label")
	p.click("[data-sort=entries]")
	p.expectTexts("a.name", "label", oddName, "unused")
	p.do(chromedp.KeyEvent(kb.Enter))
	p.expectTexts("a.name", "unused", oddName, "label")

	p.typeInto("#filter", "FUNC(INT)")
	p.expectTexts("a.name", "unused", "label")
	p.do(chromedp.Reload())
	p.expectTexts("a.name", "unused", "label")
	p.typeInto("#filter", "zzz")
	p.expectShown("No function matches")
}

func descending(from, count int) (texts []string) {
	for i := range count {
		texts = append(texts, strconv.Itoa(from-i))
	}
	return texts
}

func TestEntriesArePagedSearchedAndForgotten(t *testing.T) {
	s := newShop(t, everything...)
	p := openPage(t, serve(t, s.handler))
	p.click("a.name")
	p.expectTexts(".opener", descending(39, 15)...)
	p.click("#older")
	p.expectTexts(".opener", descending(24, 15)...)
	p.click("#older")
	p.expectTexts(".opener", descending(9, 10)...)
	p.click("#newer")
	p.expectTexts(".opener", descending(24, 15)...)

	p.typeInto("#search", "ITEM-3")
	p.expectTexts(".opener", append(descending(39, 10), "3")...)
	p.click(".opener")
	p.expectTexts(".entry-detail pre", "39", `"item-39"`)
	p.click("#forget")
	p.expectShown("Forget this entry?")
	p.shoot("confirm")
	p.click("#confirm-no")
	p.click("#forget")
	assert.Equal(t, 40, s.labels.Stats().Entries, "nothing happens without a yes")
	p.click("#confirm-yes")
	p.expectTexts(".opener", append(descending(38, 9), "3")...)
	_, found, err := s.labels.Peek(39)
	require.NoError(t, err)
	assert.False(t, found)
}

func TestAFunctionIsSwitchedAndCleared(t *testing.T) {
	s := newShop(t, everything...)
	p := openPage(t, serve(t, s.handler)+"/#/?function=label")
	p.click("#toggle")
	p.click("#confirm-yes")
	p.expectTexts("#toggle", "Switch on")
	s.label(1)
	p.expectShown("1 call ran uncached: memoization is switched off")
	p.shoot("warnings")
	p.click("#toggle")
	p.expectTexts("#toggle", "Switch off")

	p.click("#clear")
	p.click("#confirm-yes")
	p.expectShown("The table is empty")
	assert.Zero(t, s.labels.Stats().Entries)
}

func TestARefreshKeepsScrollFocusAndTheOpenEntry(t *testing.T) {
	s := newShop(t, everything...)
	p := openPage(t, serve(t, s.handler)+"/#/?function=label")
	p.click(".entry:nth-child(3) .opener")
	p.expectTexts(".entry-detail pre", "37", `"item-37"`)
	expect(p, 300, "scrollTo(0, 300), scrollY")
	for n := range 100 {
		s.label(100 + n)
	}
	p.expectShown("120 of 260 calls")
	expect(p, "37 300", "document.activeElement.textContent + ' ' + scrollY")
	p.expectTexts(".entry-detail pre", "37", `"item-37"`)
}

func TestValuesStayTextUnderEveryKindOfMount(t *testing.T) {
	h := newShop(t, everything...).handler
	mux := http.NewServeMux()
	mux.Handle("/debug/memo/", h)
	mux.Handle("/api/memo/", http.StripPrefix("/api/memo", h))
	direct, err := url.Parse(serve(t, mux) + "/debug/memo/")
	require.NoError(t, err)
	proxy := serve(t, http.StripPrefix("/tools/cache", httputil.NewSingleHostReverseProxy(direct)))

	p := openPage(t, "about:blank")
	for _, address := range []string{
		direct.String(), "http://" + direct.Host + "/api/memo", serve(t, http.StripPrefix("/x", h)) + "/x", proxy + "/tools/cache/", proxy + "/tools/cache",
	} {
		p.do(chromedp.Navigate(address))
		p.click("tr:nth-child(2) a.name")
		p.expectTexts("h1", oddName)
		p.expectTexts(".entry .values", `"<script>alert(1)</script><img src=x>"`, "9223372036854775807")
		expect(p, 0, "document.querySelectorAll('main img, main script').length")
	}
}

func TestSigningIn(t *testing.T) {
	mux := http.NewServeMux()
	mux.Handle("/debug/memo/", newShop(t, inspector.WithToken("open sesame")).handler)
	p := openPage(t, serve(t, mux)+"/debug/memo/#/?function=label", "status of 401")
	p.typeInto("#token", "guess"+kb.Enter)
	p.expectShown("That is not the token.")
	p.shoot("signin")
	p.do(chromedp.KeyEvent("open sesame" + kb.Enter))
	p.expectTexts("h1", "label")
	expect(p, "", "document.cookie")
}

func TestEachStateSaysWhatToDo(t *testing.T) {
	p := openPage(t, serve(t, inspector.Handler(registry.New())), "ERR_EMPTY_RESPONSE", "ERR_CONNECTION_RESET")
	p.expectShown("No memoized functions yet")
	p.shoot("empty")

	var down atomic.Bool
	h := newShop(t).handler
	address := serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if down.Load() {
			panic(http.ErrAbortHandler)
		}
		h.ServeHTTP(w, r)
	}))
	p.do(chromedp.Navigate(address + "/#/?function=gone"))
	p.expectShown("No function is named “gone”")
	p.do(chromedp.Navigate(address + "/#/?function=label"))
	p.expectShown("inspector.ShowValues()")
	p.expectShown("inspector.AllowChanges()")
	p.expectTexts("#clear")
	expect(p, false, "document.body.innerText.includes('item-')")

	down.Store(true)
	p.expectShown("The service is not answering")
	p.shoot("disconnected")
	down.Store(false)
	p.expectTexts("#link", "Live")
}

func TestServeShowsSeveralInstances(t *testing.T) {
	gone := httptest.NewServer(http.NotFoundHandler())
	defer gone.Close()
	first, second := newShop(t, everything...), newShop(t, everything...)
	p := openPage(t, startServer(t, exec.CommandContext(t.Context(), build(t, "cmd/memoinspect"),
		"serve", "--addr", "127.0.0.1:0", serve(t, first.handler), gone.URL, serve(t, second.handler))))
	p.expectTexts(".instances .chip", "up", "down", "up")
	p.expectTexts(".functions td[data-label=Entries]", "80 no limit", "2 no limit", "0 no limit")
	p.shoot("fleet")
	p.click("a.name")
	p.expectTexts(".instances td[data-label=Calls]", "160", "–", "160")
}

func TestTheDemoServesRealWork(t *testing.T) {
	demo := exec.CommandContext(t.Context(), build(t, "cmd/memoinspect"), "demo", "--addr", "127.0.0.1:0")
	p := openPage(t, startServer(t, demo))
	p.expectTexts("a.name", "countLines", "importClosure", "parseFile", "resolveImport")
	samples := 3
	if os.Getenv(screenshotsEnv) != "" {
		samples = 30
	}
	expect(p, true, fmt.Sprintf("document.querySelector('.spark .stroke').getAttribute('d').split('L').length >= %d", samples))
	p.do(chromedp.EmulateViewport(1360, 700))
	expect(p, true, `/ of 4 MiB used$/.test(document.querySelector(".budget-use").textContent)`)
	p.shoot("overview")

	p.click("tr:nth-child(3) a.name")
	p.typeInto("#search", `"go/token"`)
	expect(p, true, `location.hash.endsWith("token%22") && [...document.querySelectorAll(".entry")].every(e => e.textContent.includes("go/token"))`)
	p.click(".opener")
	expect(p, true, `/^".+\.go"&file\{Package: .*"go\/token"/.test([...document.querySelectorAll('.entry-detail pre')].map(e => e.textContent).join(''))`)
	expect(p, true, `/^Keeping every entry gives \d+%.* budget holds \d/.test(document.querySelector('#advice').textContent)`)
	p.click("#theme")
	expect(p, "dark", "scrollTo(0, 0), getComputedStyle(document.documentElement).colorScheme")
	p.shoot("function")

	p.do(chromedp.EmulateViewport(390, 800))
	expect(p, true, "document.documentElement.scrollWidth <= innerWidth")
	p.shoot("function-phone")
	p.click(".back")
	p.expectShown("Time saved")
	expect(p, true, "document.documentElement.scrollWidth <= innerWidth")
	p.shoot("overview-phone")

	p.do(chromedp.Navigate("about:blank"))
	require.NoError(t, demo.Process.Signal(os.Interrupt))
	assert.NoError(t, demo.Wait(), "Ctrl-C ends it cleanly")
}
