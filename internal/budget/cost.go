package budget

import (
	"slices"
	"time"
)

// A Price is what an entry takes, and what it would take to get again.
type Price struct {
	Size int64
	// Cost is as measured, or else Unknown.
	Cost time.Duration
	// Inner is the part of Cost that went into making other entries of the table.
	Inner time.Duration
}

// Unknown is the Cost of an entry that was given. It counts as its table's usual one.
const Unknown time.Duration = -1

// missCost is about what a miss takes beside the function. It gives a function that takes no
// time a cost all the same.
const missCost = time.Microsecond

func costLevel(d time.Duration) level { return levelOf(float32(max(d, 0)) + float32(missCost)) }

// costs are the latest ones of a table. They tell a key that is slow from a call that was.
type costs struct {
	latest [32]level
	n      int
	median level // 0 until there is a cost
	// third is the third highest. With two others as high, a cost is no accident.
	third level

	first    []Key // stored before there were enough
	reviewed bool
}

// enough is how many costs make a measure for others.
const enough = 8

// believe returns the cost by which an entry is to be ranked, or 0 if that is not known.
// before is the cost of the key's last computation, or 0.
//
// A cost far above the table's others counts in full only when the key has had it twice. So do
// the inner calls of a recursion, which a second computation may well find stored.
func (c *costs) believe(p Price, before level) level {
	if p.Cost == Unknown {
		return c.median
	}
	own := costLevel(p.Cost - p.Inner)
	c.add(own)
	return max(min(own, c.ceiling(own)), min(costLevel(p.Cost), before.times(2)))
}

func (c *costs) add(cost level) {
	c.latest[c.n%len(c.latest)] = cost
	if c.n++; c.n <= enough || c.n%len(c.latest) == 0 {
		c.rank()
	}
	if c.n == 2*len(c.latest) {
		c.n = len(c.latest)
	}
}

func (c *costs) rank() {
	sorted := c.latest
	known := sorted[:min(c.n, len(sorted))]
	slices.Sort(known)
	c.median, c.third = known[(len(known)-1)/2], known[max(len(known)-3, 0)]
}

// ceiling returns the most that one computation is believed to cost, if that is below cost.
func (c *costs) ceiling(cost level) level {
	if cost <= c.median.times(2) {
		return cost
	}
	if c.n < enough {
		return c.median.times(4)
	}
	c.rank()
	return min(c.third.times(1), c.median.times(6))
}

// toReview notes a key that has just been stored. Until there are enough costs, it returns
// the keys that came before.
func (c *costs) toReview(key Key) (keys []Key) {
	switch {
	case c.reviewed:
	case c.n >= enough:
		keys, c.first, c.reviewed = c.first, nil, true
	case len(c.first) < c.n:
		keys, c.first = c.first, append(c.first, key)
	}
	return keys
}
