package main

import (
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/cmd/memoinspect/internal/fleet"
	"github.com/memo/memo/cmd/memoinspect/internal/remote"
	"github.com/memo/memo/inspector"
	"github.com/memo/memo/internal/dashboard"
	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
)

func TestAFleetSumsItsInstancesAndMarksOneThatIsDown(t *testing.T) {
	first, second, third := startService(t, 3, everything...), startService(t, 100, everything...), startService(t, 4, everything...)
	var down atomic.Bool
	down.Store(true)
	target, err := url.Parse(second.url)
	require.NoError(t, err)
	flaky := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if down.Load() {
			panic(http.ErrAbortHandler)
		}
		httputil.NewSingleHostReverseProxy(target).ServeHTTP(w, r)
	}))
	defer flaky.Close()
	f, err := fleet.New([]string{first.url, flaky.URL, third.url}, "")
	require.NoError(t, err)
	ctx := t.Context()

	overview, err := f.Functions(ctx)
	require.NoError(t, err)
	assert.Contains(t, overview.Instances[1].Error, "cannot reach")
	itoa := overview.Functions[0]
	assert.Equal(t, []int{7, 10_000, 4}, []int{int(itoa.Stats.Hits), itoa.Limit, itoa.PerInstance[third.url].Entries})

	var entries []catalog.Entry
	for page := (catalog.Page{}); len(entries) == 0 || page.Next != ""; entries = append(entries, page.Entries...) {
		page, err = f.Entries(ctx, "itoa", catalog.Query{Limit: 3, Cursor: page.Next})
		require.NoError(t, err)
	}
	require.Len(t, entries, 7)
	_, err = f.Forget(ctx, "itoa", entries[6].ID)
	require.ErrorContains(t, err, "2 of the 3 instances took the change")
	assert.Equal(t, []int{2, 3}, []int{first.itoa.Stats().Entries, third.itoa.Stats().Entries})

	require.ErrorContains(t, f.Clear(ctx, "itoa"), "but not "+flaky.URL)
	assert.Zero(t, third.itoa.Stats().Entries)
	_, err = f.Function(ctx, "nope")
	assert.True(t, remote.IsNotFound(err))

	down.Store(false)
	assert.Eventually(t, func() bool {
		detail, err := f.Function(ctx, "itoa")
		return err == nil && detail.Stats.Hits == 107
	}, time.Minute, time.Millisecond)
}

func serveFleet(t *testing.T, urls ...string) string {
	t.Helper()
	f, err := fleet.New(urls, "")
	require.NoError(t, err)
	server := httptest.NewServer(dashboard.Handler(f, dashboard.Access{}))
	t.Cleanup(server.Close)
	return server.URL
}

func TestTheExitStatusSaysWhenAFleetIsNotWhole(t *testing.T) {
	up, down := startService(t, 3, everything...), httptest.NewServer(http.NotFoundHandler())
	defer down.Close()
	partial, dead := serveFleet(t, up.url, down.URL), serveFleet(t, down.URL)
	for _, args := range [][]string{
		{"list"}, {"list", "--json"}, {"top", "-n", "1"}, {"show", "itoa"}, {"entries", "itoa"}, {"search", "1"}, {"advise"}, {"advise", "itoa"},
		{"forget-tag", "x"}, {"enable", "itoa"}, {"clear", "itoa"},
	} {
		for address, want := range map[string]int{partial: 2, dead: 1} {
			_, stderr, code := invoke(t, append(args, "--url", address)...)
			assert.Equal(t, want, code, args)
			assert.Contains(t, stderr, down.URL, args)
		}
	}
}

func TestAFleetSearchesSortsAndForgetsAsOne(t *testing.T) {
	first, second := startService(t, 30, everything...), startService(t, 120, everything...)
	c, err := remote.New(serveFleet(t, first.url, second.url), "")
	require.NoError(t, err)
	var found []catalog.Entry
	for page := (catalog.Page{}); len(found) == 0 || page.Next != ""; found = append(found, page.Entries...) {
		page, err = c.Search(t.Context(), catalog.Query{Search: "7", Limit: 4, Cursor: page.Next})
		require.NoError(t, err)
	}
	require.Len(t, found, 3+21)
	assert.Equal(t, [][]string{{"7"}, {"7"}}, [][]string{found[0].Args, found[1].Args})

	_, _ = second.itoa.Call(99)
	page, err := c.Entries(t.Context(), "itoa", catalog.Query{Order: catalog.ByHits, Limit: 1})
	require.NoError(t, err)
	assert.Equal(t, []string{"99"}, page.Entries[0].Args)

	_, err = c.Forget(t.Context(), "itoa", found[0].ID)
	require.NoError(t, err)
	assert.Equal(t, []int{29, 119}, []int{first.itoa.Stats().Entries, second.itoa.Stats().Entries})
}

func TestAFleetThatHidesValuesSaysWhatItCouldNotForget(t *testing.T) {
	url := serveFleet(t, startService(t, 1, inspector.AllowChanges()).url, startService(t, 1, inspector.AllowChanges()).url)
	id := strings.Fields(strings.Split(succeed(t, "entries", "itoa", "--url", url), "\n")[1])[0]
	_, stderr, code := invoke(t, "forget", "itoa", id, "--url", url)
	assert.Equal(t, 2, code)
	assert.Contains(t, stderr, "the other instances may still have it")
}

func TestAFleetForgetsACallHoweverItWasWritten(t *testing.T) {
	type query struct {
		IDs       []int  `hash:"set"`
		RequestID string `hash:"ignore"`
	}
	var urls []string
	var memos []*reflectmemo.Memo
	for i, ids := range [][]int{{1, 2}, {2, 1}} {
		r := registry.New()
		server := httptest.NewServer(inspector.Handler(r, everything...))
		defer server.Close()
		m, err := reflectmemo.New(func(query, int) bool { return true }, reflectmemo.IgnoreArgs(1), reflectmemo.WithName("f"), reflectmemo.WithRegistry(r))
		require.NoError(t, err)
		_, _ = m.Call(query{IDs: []int{3}}, i)
		_, _ = m.Call(query{ids, server.URL}, i)
		urls, memos = append(urls, server.URL), append(memos, m)
	}
	url := serveFleet(t, urls...)
	succeed(t, "forget", "f", strings.Fields(strings.Split(succeed(t, "entries", "f", "--url", url), "\n")[1])[0], "--url", url)
	for _, m := range memos {
		require.Len(t, m.Snapshot(), 1)
		assert.Equal(t, []int{3}, m.Snapshot()[0].Args[0].(query).IDs)
	}
}
