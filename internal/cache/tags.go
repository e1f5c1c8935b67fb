package cache

import (
	"iter"
	"maps"
)

// A Go map never shrinks by itself. One that has had more than shrinkAbove entries is
// replaced once it has few enough left to be copied quickly.
const (
	shrinkAbove = 1024
	quickToCopy = 4096
)

// An entrySet has room for one entry without a map, since most tags have one.
type entrySet struct {
	one  *Entry
	more map[*Entry]struct{}
}

func (s *entrySet) add(e *Entry) {
	switch {
	case s.one == nil:
		s.one = e
	case s.more == nil:
		s.more = map[*Entry]struct{}{e: {}}
	default:
		s.more[e] = struct{}{}
	}
}

func (s *entrySet) remove(e *Entry) {
	if s.one == e {
		s.one = nil
	} else if delete(s.more, e); len(s.more) == 0 {
		s.more = nil
	}
}

func (s *entrySet) len() int {
	if s.one == nil {
		return len(s.more)
	}
	return 1 + len(s.more)
}

// all yields the entries that the set had at the start, less those that have left it, and
// perhaps some that came later.
func (s entrySet) all() iter.Seq[*Entry] {
	return func(yield func(*Entry) bool) {
		if s.one == nil || yield(s.one) {
			maps.Keys(s.more)(yield)
		}
	}
}

// A tagIndex finds the entries with a tag.
type tagIndex struct {
	sets map[string]entrySet
	most int // tags since the map was made
}

func (x *tagIndex) add(e *Entry, tags []string) {
	for _, tag := range tags {
		if x.sets == nil {
			x.sets = map[string]entrySet{}
		}
		set := x.sets[tag]
		set.add(e)
		x.sets[tag] = set
	}
	x.most = max(x.most, len(x.sets))
}

// growth returns about how many bytes add would take.
func (x *tagIndex) growth(tags []string) (bytes int64) {
	const newSet, newMap, inMap = 90, 200, 30
	for _, tag := range tags {
		switch set := x.sets[tag]; {
		case set.more != nil:
			bytes += inMap
		case set.one != nil:
			bytes += newMap
		default:
			bytes += newSet
		}
	}
	return bytes
}

func (x *tagIndex) remove(e *Entry, tags []string) {
	for _, tag := range tags {
		set := x.sets[tag]
		if set.remove(e); set.len() == 0 {
			delete(x.sets, tag)
		} else {
			x.sets[tag] = set
		}
	}
	if n := len(x.sets); x.most > max(4*n, shrinkAbove) && n <= quickToCopy {
		x.sets, x.most = maps.Collect(maps.All(x.sets)), n
	}
}

// Tagged counts the entries with a tag. Seeds are left out, unless there are too many to look at.
func (c *Cache) Tagged(tag string) (n int) {
	for _, part := range c.parts.all() {
		n += part.Tagged(tag)
	}
	c.mu.Lock()
	defer c.unlock()
	set := c.tags.sets[tag]
	if set.len() > quickToCopy {
		return n + set.len()
	}
	for e := range set.all() {
		if e.Origin() != Seeded && c.isLive(e) {
			n++
		}
	}
	return n
}

// removeAll removes those of the entries that are stored now. The lock is held, and let
// go between batches.
func (c *Cache) removeAll(set entrySet, keepSeeds bool) {
	last, n := c.order.last, 0
	for e := range set.all() {
		if e.seq <= last && (!keepSeeds || e.Origin() != Seeded) {
			c.remove(e)
		}
		if n++; n%batch == 0 {
			c.pause()
		}
	}
}
