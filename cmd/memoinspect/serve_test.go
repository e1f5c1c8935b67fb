package main

import (
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/cmd/memoinspect/internal/fleet"
	"github.com/memo/memo/cmd/memoinspect/internal/remote"
	"github.com/memo/memo/internal/observe/catalog"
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
	require.NoError(t, f.Forget(ctx, "itoa", entries[6].ID))
	assert.Equal(t, []int{3, 3}, []int{first.itoa.Stats().Entries, third.itoa.Stats().Entries})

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
