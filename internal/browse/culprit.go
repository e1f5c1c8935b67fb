package browse

import (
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
	mostLooks, leastLooks = 1000, 10
	maxFields             = 100
	// A field is a suspect if it is new in this share of the entries, and a culprit if this share would repeat without it.
	suspectFrom, culpritFrom = 0.5, 0.2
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

func (v view) columns() (byPath map[string]column, rows int) {
	byPath = map[string]column{}
	var latest []*cache.Entry
	v.each(context.Background(), math.MaxUint64, func(e *cache.Entry) bool {
		// A minute's worth is enough, and may be all that there has been of the trouble.
		latest = append(latest, e)
		return len(latest) < mostLooks && (len(latest) < 5*leastLooks || latest[0].Born-e.Born < time.Minute)
	})
	for row, e := range latest {
		args, _ := v.Args(e.ID(), entries.DetailsOf(e))
		args.EachField(func(path string, fingerprint uint64) {
			if byPath[path] == nil && len(byPath) < maxFields {
				byPath[path] = make(column, len(latest))
			}
			if c := byPath[path]; c != nil {
				c[row] = maphash.Comparable(salt, [2]uint64{maphash.String(salt, path), fingerprint})
			}
		})
	}
	return byPath, len(latest)
}

func distinct(c column) float64 {
	return float64(len(slices.Compact(slices.Sorted(slices.Values(c))))) / float64(len(c))
}

func (v view) findCulprit() *catalog.Culprit {
	if v.Func.HasOwnKeyer() { // which may leave out any field
		return nil
	}
	columns, rows := v.columns()
	if rows < leastLooks {
		return nil
	}
	repeatsWithout := func(paths []string) float64 {
		rest := make(column, rows)
		for path, c := range columns {
			for row := 0; row < rows && !slices.Contains(paths, path); row++ {
				rest[row] += c[row]
			}
		}
		return 1 - distinct(rest)
	}
	// The fields that differ most are left out, one after another, until the rest repeat.
	differing := map[string]float64{}
	for path, c := range columns {
		if share := distinct(c); share >= suspectFrom {
			differing[path] = share
		}
	}
	suspects := slices.Sorted(maps.Keys(differing))
	slices.SortStableFunc(suspects, func(a, b string) int { return int(float64(rows) * (differing[b] - differing[a])) })
	for n := 1; n <= len(suspects); n++ {
		if repeats := repeatsWithout(suspects[:n]); repeats-repeatsWithout(nil) >= culpritFrom {
			return &catalog.Culprit{Paths: suspects[:n], Differing: differing[suspects[n-1]], Repeats: repeats, IsAll: n == len(columns)}
		}
	}
	return nil
}
