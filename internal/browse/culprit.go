package browse

import (
	"cmp"
	"context"
	"hash/maphash"
	"maps"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/memo/memo/internal/cache"
	"github.com/memo/memo/internal/entries"
	"github.com/memo/memo/internal/observe/catalog"
)

// This file finds the field that makes keys new, from the arguments of the latest entries. So it
// costs a call nothing.

const (
	// The latest entries stand for the calls of now, and the older for what those could have found.
	mostLatest, mostLooks, leastLooks = 1000, 16_000, 4
	lookingTime                       = 100 * time.Millisecond
	maxFields                         = 100
	// A field is a suspect if it is new in this share of the entries, and a culprit if this share would repeat without it.
	suspectFrom, culpritFrom = 0.5, 0.05
	// A finding stands for this long, unless the misses grow by a quarter.
	findingLasts = 10 * time.Second
)

type culprit struct {
	mu     sync.Mutex
	found  *catalog.Culprit
	at     time.Time
	misses uint64
}

func (v view) Culprit(maySearch bool) *catalog.Culprit {
	c, stats := v.culprit, v.Record.Stats()
	c.mu.Lock()
	defer c.mu.Unlock()
	if maySearch && (time.Since(c.at).Abs() > findingLasts || stats.Misses > c.misses+c.misses/4) {
		c.found, c.at, c.misses = v.findCulprit(), time.Now(), stats.Misses
	}
	return c.found
}

// A column is one field's fingerprint in each entry, salted with its path.
type column []uint64

var salt = maphash.MakeSeed()

// columns has the newest entry first. The first few rows are the latest: a minute's worth is
// enough, and may be all that there has been of the trouble.
func (v view) columns() (byPath map[string]column, rows, latest int) {
	var all []*cache.Entry
	v.each(context.Background(), math.MaxUint64, func(e *cache.Entry) bool {
		if all = append(all, e); latest < mostLatest && (latest < 50 || all[0].Born-e.Born < time.Minute) {
			latest = len(all)
		}
		return len(all) < mostLooks
	})
	byPath = map[string]column{}
	for until := time.Now().Add(lookingTime); rows < len(all) && (rows < latest || time.Now().Before(until)); rows++ {
		args, _ := v.Args(all[rows].ID(), entries.DetailsOf(all[rows]))
		args.EachField(func(path string, fingerprint uint64) {
			if byPath[path] == nil && len(byPath) < maxFields && rows < latest {
				byPath[path] = make(column, len(all))
			}
			if c := byPath[path]; c != nil {
				c[rows] = maphash.Comparable(salt, [2]uint64{maphash.String(salt, path), fingerprint})
			}
		})
	}
	return byPath, rows, latest
}

// novelty returns the share of the latest rows whose value no older row has.
func (c column) novelty(latest int) float64 {
	values := make(map[uint64]bool, latest)
	for _, value := range c[:latest] {
		values[value] = true
	}
	for _, value := range c[latest:] {
		delete(values, value)
	}
	return float64(len(values)) / float64(latest)
}

func (c column) add(other column, sign uint64) {
	for row := range c {
		c[row] += sign * other[row]
	}
}

func (v view) findCulprit() *catalog.Culprit {
	if v.Func.HasOwnKeyer() { // which may leave out any field
		return nil
	}
	columns, rows, latest := v.columns()
	if latest < leastLooks {
		return nil
	}
	rest, differing := make(column, rows), map[string]float64{}
	for path, c := range columns {
		rest.add(c, 1)
		if share := c[:rows].novelty(latest); share >= suspectFrom {
			differing[path] = share
		}
	}
	// The fields that differ most are left out, one after another, until the rest repeat.
	suspects, whole := slices.Sorted(maps.Keys(differing)), rest.novelty(latest)
	slices.SortStableFunc(suspects, func(a, b string) int { return cmp.Compare(differing[b], differing[a]) })
	for i, path := range suspects {
		rest.add(columns[path], math.MaxUint64) // which subtracts
		if novelty := rest.novelty(latest); whole-novelty >= culpritFrom {
			return &catalog.Culprit{Paths: suspects[:i+1], Differing: differing[path], Repeats: 1 - novelty, IsAll: i+1 == len(columns)}
		}
	}
	return nil
}
