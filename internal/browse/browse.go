// Package browse is the inspector's way into one function's entries: pages, searches, single entries
// and what their arguments have in common.
package browse

import (
	"encoding/hex"
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"

	"github.com/memo/memo/internal/cache"
	"github.com/memo/memo/internal/entries"
	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/internal/value/keyenc"
)

const maxRunning = 50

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

	shown   *shown
	culprit *culprit
}

// New returns the view of a function.
func New(controls Controls, maker *entries.Maker, hasSeeds bool) catalog.Table {
	return view{controls, maker, hasSeeds, strconv.FormatUint(rand.Uint64()>>24, 36), new(shown), new(culprit)}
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

// keyMark begins an id that is a key in hex.
const keyMark = "key."

func keyID(key cache.Key) string { return fmt.Sprintf("%s%x", keyMark, key.Bytes()) }

func (v view) forgetByKey(text string) error {
	raw, err := hex.DecodeString(text)
	if err != nil || len(raw) != keyenc.Size {
		return catalog.ErrBadID
	}
	key := keyenc.FromBytes([keyenc.Size]byte(raw))
	if !key.Portable() {
		return catalog.ErrBadID
	}
	if e := v.Cache.Holding(key); e != nil && e.Origin() == cache.Seeded {
		return catalog.ErrSeeded
	}
	_, err = v.ForgetKey(key)
	return err
}

func (v view) ForgetEntry(id string) (bool, error) {
	if text, ok := strings.CutPrefix(id, keyMark); ok {
		return true, v.forgetByKey(text)
	}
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

func (v view) Bytes() int64 { return v.Cache.Bytes() }

func (v view) Tagged(tag string) int { return v.Cache.Tagged(tag) }

// show renders an entry, and remembers it so that its id goes on working.
func (v view) show(e *cache.Entry, values bool) catalog.Entry {
	v.shown.add(e)
	now := v.Cache.Now()
	shown := catalog.Entry{
		Function: v.Record.Name, ID: v.id(e.Seq()), Args: v.ShowArgs(e.ID(), entries.DetailsOf(e), values), Results: v.ShowResults(e, values),
		Hits: e.Hits(), Bytes: v.Cache.SizeOf(e), AgeSeconds: (now - e.Born).Seconds(), CostSeconds: e.Cost().Seconds(),
	}
	if expires := v.Cache.ExpiresAt(e); expires != cache.Never {
		shown.TTLSeconds = new((expires - now).Seconds())
	}
	return shown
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
