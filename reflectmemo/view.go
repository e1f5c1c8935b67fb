package reflectmemo

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/memo/memo/internal/observe/catalog"
)

const (
	// pageChunk is how many entries a reader takes from the ledger under one lock.
	pageChunk = 256
	// searchLimit is how long one page is searched for. The cursor goes on from there.
	searchLimit = time.Second
	maxRunning  = 50
)

// A view is a Memo as the registry and the inspector get at it.
type view struct {
	*Memo
	// stamp begins each id, so that an id from another process, or from before a
	// restart, matches nothing. The rest is the entry's number in the ledger,
	// which says nothing about its arguments.
	stamp string
}

func newView(m *Memo) view { return view{m, strconv.FormatUint(rand.Uint64()>>24, 36)} }

func (v view) id(seq uint64) string { return v.stamp + "-" + strconv.FormatUint(seq, 36) }

func (v view) parseID(id string) (seq uint64, ours bool, err error) {
	stamp, number, _ := strings.Cut(id, "-")
	if seq, err = strconv.ParseUint(number, 36, 64); err != nil {
		return 0, false, catalog.ErrBadID
	}
	return seq, stamp == v.stamp, nil
}

func (v view) Enabled() bool { return !v.off.Load() }

func (v view) SetEnabled(on bool) error {
	if !on && v.hasSeeds {
		return catalog.ErrSeeded
	}
	v.Memo.SetEnabled(on)
	return nil
}

func (v view) Sweep(s *catalog.Sweep) error { return v.fail("invalidation", v.sweep(s)) }

func (v view) Hold(s *catalog.Sweep) func() { return v.cache.hold(s) }

func (v view) ForgetEntry(id string) (bool, error) {
	seq, ours, err := v.parseID(id)
	if !ours {
		return false, err
	}
	v.cache.mu.Lock()
	e := v.cache.ledger.find(seq)
	v.cache.mu.Unlock()
	switch {
	case e == nil:
		return false, nil
	case e.extra().origin == seeded:
		return true, catalog.ErrSeeded
	}
	_, err = v.forget(e.key)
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
	if q.Search != "" && v.mask(q.Values) != "" {
		return page, nil
	}
	for began, search := time.Now(), strings.ToLower(q.Search); ctx.Err() == nil; {
		v.cache.mu.Lock()
		chunk := v.cache.ledger.before(before, pageChunk)
		v.cache.mu.Unlock()
		for _, e := range chunk {
			if len(page.Entries) == q.Limit || search != "" && time.Since(began) > searchLimit {
				page.Next = v.id(before)
				return page, nil
			}
			if shown, ok := v.match(e, search, q.Values); ok {
				page.Entries = append(page.Entries, shown)
			}
			before = e.seq
		}
		if len(chunk) < pageChunk {
			return page, nil
		}
	}
	return page, ctx.Err()
}

func (v view) match(e *entry, search string, values bool) (catalog.Entry, bool) {
	shown := catalog.Entry{Args: v.showStored(e.key, e.extra(), values), Results: v.showResults(e, values)}
	found := func(text string) bool { return strings.Contains(strings.ToLower(text), search) }
	if search != "" && !slices.ContainsFunc(shown.Args, found) && !slices.ContainsFunc(shown.Results, found) {
		return shown, false
	}
	now := v.cache.now()
	shown.ID, shown.Hits = v.id(e.seq), e.hits.Load()
	shown.AgeSeconds, shown.CostSeconds = (now - e.born).Seconds(), e.cost.Seconds()
	if expires := e.extra().expires; expires != never {
		shown.TTLSeconds = new((expires - now).Seconds())
	}
	return shown, true
}

func (v view) Running(values bool) []catalog.Computation {
	var flights []*flight
	v.cache.mu.Lock()
	for f := v.cache.oldest; f != nil && len(flights) < maxRunning; f = f.newer {
		flights = append(flights, f)
	}
	v.cache.mu.Unlock()
	running := make([]catalog.Computation, len(flights))
	for i, f := range flights {
		running[i] = catalog.Computation{
			Args:       v.showStored(f.entry.key, f.drafted, values),
			AgeSeconds: (v.cache.now() - f.began).Seconds(),
			Refresh:    f.isRefresh(),
		}
	}
	return running
}
