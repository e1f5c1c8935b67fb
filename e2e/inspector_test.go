package e2e

import (
	"math"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"slices"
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
	p.expectTexts("td[data-label='Hit rate, 1 min']", "75.0%lifetime 75.0%", "0%lifetime 0%", "–lifetime –")

	p.click("[data-sort=name]")
	p.expectTexts("[aria-sort=ascending]", "Function")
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
	p.typeInto("#filter", kb.Enter)
	p.expectTexts("h1", "unused")
	p.click(".back")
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
	p.click("#next")
	p.expectTexts(".opener", descending(24, 15)...)
	p.click("#next")
	p.expectTexts(".opener", descending(9, 10)...)
	p.click("#previous")
	p.expectTexts(".opener", descending(24, 15)...)

	p.typeInto("#search", "ITEM-3")
	p.expectTexts(".opener", append(descending(39, 10), "3")...)
	s.label(300)
	p.expectTexts(".opener", slices.Concat([]string{"300"}, descending(39, 10), []string{"3"})...) // a search stays live
	p.click(".entry:nth-child(2) .opener")
	p.expectTexts(".texts pre", `"item-39"`, "39")
	p.click("#forget")
	p.expectShown("Forget this entry?")
	p.shoot("confirm")
	p.click("#confirm-no")
	p.click("#forget")
	assert.Equal(t, 41, s.labels.Stats().Entries, "nothing happens without a yes")
	p.click("#confirm-yes")
	p.expectShown("This entry is gone")
	expect(p, "gone", "document.activeElement.id")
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

func TestARefreshKeepsScrollAndFocus(t *testing.T) {
	s := newShop(t, everything...)
	p := openPage(t, serve(t, s.handler)+"/#/?function=label")
	p.click("[data-sort=hits]")
	p.expectShown("Most hits first")
	expect(p, 300, "scrollTo(0, 300), scrollY")
	for range 100 {
		s.label(17)
	}
	p.expectTexts(".entry:first-child .opener", "17")
	expect(p, "Hits 300", "document.activeElement.textContent + ' ' + scrollY")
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
		"serve", "--addr", "127.0.0.1:0", serve(t, first.handler), gone.URL, serve(t, second.handler))), "status of 502")
	p.expectTexts(".instances .chip", "up", "down", "up")
	p.expectTexts(".functions td[data-label=Entries]", "80Unbounded", "2Unbounded", "0Unbounded")
	p.shoot("fleet")
	p.click("a.name")
	p.expectTexts(".instances td[data-label=Calls]", "160", "–", "160")
	p.expectTexts("#link", "Partial")
	p.expectShown("1 of 3 instances is down")

	p.typeInto("#find", "7"+kb.Enter)
	p.expectTexts("h1", "label(7)")
	p.click("#forget")
	p.click("#confirm-yes")
	p.expectShown("Partly done: 2 of the 3 instances took the change")
	assert.Equal(t, []int{39, 39}, []int{first.labels.Stats().Entries, second.labels.Stats().Entries})

	p.do(chromedp.Navigate(startServer(t, exec.CommandContext(t.Context(), build(t, "cmd/memoinspect"), "serve", "--addr", "127.0.0.1:0", gone.URL))))
	p.expectShown("No instance is answering")
	p.expectTexts("#link", "Disconnected")
	p.expectTexts(".empty")
}

func TestTheDemoServesRealWork(t *testing.T) {
	demo := exec.CommandContext(t.Context(), build(t, "cmd/memoinspect"), "demo", "--addr", "127.0.0.1:0")
	p := openPage(t, startServer(t, demo)+"#/?sort=name")
	p.expectTexts("a.name", "countLines", "importClosure", "parseFile", "resolveImport")
	expect(p, true, `/ of 4 MiB used$/.test(document.querySelector(".budget-use").textContent)`)

	p.click("tr:nth-child(4) a.name")
	expect(p, true, `/budget holds \d/.test(document.querySelector('#advice').textContent)`)
	p.typeInto("#search", `"net/http"`+kb.Enter)
	p.expectTexts("h1", `resolveImport("net/http")`)
	p.expectShown(`parseFile("net/http/server.go")`)
	p.shootEveryWay("demo-entry")

	p.do(chromedp.Navigate("about:blank"))
	require.NoError(t, demo.Process.Signal(os.Interrupt))
	assert.NoError(t, demo.Wait(), "Ctrl-C ends it cleanly")
}
