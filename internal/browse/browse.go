// Package browse is the inspector's way into one function's entries: pages, searches and ids.
package browse

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/memo/memo/internal/cache"
	"github.com/memo/memo/internal/entries"
	"github.com/memo/memo/internal/observe/catalog"
)

const (
	// pageChunk is how many entries a reader takes from the cache at a time.
	pageChunk = 256
	// searchLimit is how long one page is searched for. The cursor goes on from there.
	searchLimit = time.Second
	maxRunning  = 50
)

// Controls are the changes to a function, which may have to reach a shared store.
type Controls interface {
	Enabled() bool
	SetEnabled(on bool)
	Sweep(s *catalog.Sweep) error
	ForgetKey(key cache.Key) (found bool, err error)
}

// A view implements catalog.Table.
type view struct {
	Controls
	*entries.Maker
	hasSeeds bool
	// stamp begins each id, so that an id from another process, or from before a restart,
	// matches nothing. The rest is the entry's number, which says nothing about its arguments.
	stamp string
}

// New returns the view of a function.
func New(controls Controls, maker *entries.Maker, hasSeeds bool) catalog.Table {
	return view{controls, maker, hasSeeds, strconv.FormatUint(rand.Uint64()>>24, 36)}
}

func (v view) id(seq uint64) string { return v.stamp + "-" + strconv.FormatUint(seq, 36) }

func (v view) parseID(id string) (seq uint64, ours bool, err error) {
	stamp, number, _ := strings.Cut(id, "-")
	if seq, err = strconv.ParseUint(number, 36, 64); err != nil {
		return 0, false, catalog.ErrBadID
	}
	return seq, stamp == v.stamp, nil
}

func (v view) SetEnabled(on bool) error {
	if !on && v.hasSeeds {
		return catalog.ErrSeeded
	}
	v.Controls.SetEnabled(on)
	return nil
}

func (v view) Sweep(s *catalog.Sweep) error {
	return v.Record.Fail("invalidation", v.Controls.Sweep(s))
}

func (v view) BudgetUse() *catalog.BudgetUse { return v.Cache.BudgetUse() }

func (v view) Hold(s *catalog.Sweep) func() { return v.Cache.Hold(s) }

func (v view) ForgetEntry(id string) (bool, error) {
	seq, ours, err := v.parseID(id)
	if !ours {
		return false, err
	}
	e := v.Cache.Numbered(seq)
	switch {
	case e == nil:
		return false, nil
	case e.Origin() == cache.Seeded:
		return true, catalog.ErrSeeded
	}
	_, err = v.ForgetKey(e.ID())
	return true, err
}

func (v view) Entries(ctx context.Context, q catalog.Query) (catalog.Page, error) {
	page, before := catalog.Page{Entries: []catalog.Entry{}}, uint64(math.MaxUint64)
	if q.Cursor != "" {
		var ours bool
		if before, ours, _ = v.parseID(q.Cursor); !ours {
			return page, catalog.ErrBadID
		}
	}
	if q.Search != "" && v.Mask(q.Values) != "" {
		return page, nil
	}
	for began, search := time.Now(), strings.ToLower(q.Search); ctx.Err() == nil; {
		chunk := v.Cache.Before(before, pageChunk)
		for _, e := range chunk {
			if len(page.Entries) == q.Limit || search != "" && time.Since(began) > searchLimit {
				page.Next = v.id(before)
				return page, nil
			}
			if shown, ok := v.match(e, search, q.Values); ok {
				page.Entries = append(page.Entries, shown)
			}
			before = e.Seq()
		}
		if len(chunk) < pageChunk {
			return page, nil
		}
	}
	return page, ctx.Err()
}

func (v view) match(e *cache.Entry, search string, values bool) (catalog.Entry, bool) {
	shown := catalog.Entry{Args: v.ShowArgs(e.ID(), entries.DetailsOf(e), values), Results: v.ShowResults(e, values)}
	found := func(text string) bool { return strings.Contains(strings.ToLower(text), search) }
	if search != "" && !slices.ContainsFunc(shown.Args, found) && !slices.ContainsFunc(shown.Results, found) {
		return shown, false
	}
	now := v.Cache.Now()
	shown.ID, shown.Hits = v.id(e.Seq()), e.Hits.Load()
	shown.AgeSeconds, shown.CostSeconds = (now - e.Born).Seconds(), e.Cost().Seconds()
	if expires := v.Cache.ExpiresAt(e); expires != cache.Never {
		shown.TTLSeconds = new((expires - now).Seconds())
	}
	return shown, true
}

func (v view) Running(values bool) []catalog.Computation {
	running := []catalog.Computation{}
	for _, l := range v.Cache.Running(maxRunning) {
		running = append(running, catalog.Computation{
			Args:       v.ShowArgs(l.Key, l.Note.(*entries.Details), values),
			AgeSeconds: (v.Cache.Now() - l.Began).Seconds(),
			Refresh:    l.IsRefresh,
		})
	}
	return running
}
