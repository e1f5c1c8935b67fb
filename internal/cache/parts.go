package cache

import (
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"weak"

	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/table"
)

// This file divides a cache into parts, one for each request. The whole stores nothing itself,
// and passes its invalidations on. It holds its parts weakly, on several locks.

type parts struct {
	shards [32]shard

	closed []*Cache // with the whole, until StopJobs; its lock guards them

	mu    sync.Mutex // orders writes to holds
	holds atomic.Pointer[[]*catalog.Sweep]
}

type shard struct {
	mu   sync.Mutex
	open map[*part]struct{}
	_    [48]byte // a cache line each
}

// A part is what outlasts a cache that is one.
type part struct {
	cache   weak.Pointer[Cache]
	shard   *shard
	alarm   *alarm
	figures *catalog.Figures
	cleanup runtime.Cleanup
	// These are what it has added to the figures.
	stored, running atomic.Int64
}

// Divide readies a new cache for NewPart.
func (c *Cache) Divide() { c.parts = new(parts) }

// NewPart returns an empty cache like c. Invalidations of c reach it until it is ended or collected.
func (c *Cache) NewPart() *Cache {
	var t table.Table
	if c.budgeted == nil {
		t = new(smallTable)
	}
	p := newCache(t, c.Lifetimes, c.figures)
	if p.OnRemove = c.OnRemove; c.budgeted != nil {
		p.join(c.budgeted.Budget())
	}
	if c.links != nil {
		p.Cascade(c.links.Index())
	}
	s := &c.parts.shards[rand.IntN(len(c.parts.shards))]
	p.part = &part{cache: p.self, shard: s, alarm: p.expiry.alarm, figures: c.figures}
	p.part.cleanup = runtime.AddCleanup(p, (*part).leave, p.part)
	s.mu.Lock()
	if s.open == nil {
		s.open = map[*part]struct{}{}
	}
	s.open[p.part] = struct{}{}
	s.mu.Unlock()
	if holds := c.parts.holds.Load(); holds != nil {
		for _, sweep := range *holds {
			p.Hold(sweep) // which does nothing once the sweep is done
		}
	}
	return p
}

func (p *part) leave() {
	p.alarm.stop()
	p.figures.Stored.Add(-p.stored.Swap(0))
	p.shard.mu.Lock()
	defer p.shard.mu.Unlock()
	if delete(p.shard.open, p); len(p.shard.open) == 0 {
		p.shard.open = nil
	}
}

// all returns none for nil.
func (ps *parts) all() (caches []*Cache) {
	if ps == nil {
		return nil
	}
	for i := range ps.shards {
		s := &ps.shards[i]
		s.mu.Lock()
		for p := range s.open {
			if c := p.cache.Value(); c != nil {
				caches = append(caches, c)
			}
		}
		s.mu.Unlock()
	}
	return caches
}

func (ps *parts) hold(s *catalog.Sweep) (release func()) {
	ps.changeHolds(func(holds []*catalog.Sweep) []*catalog.Sweep { return append(holds, s) })
	var releases []func()
	for _, c := range ps.all() {
		releases = append(releases, c.Hold(s))
	}
	return func() {
		ps.changeHolds(func(holds []*catalog.Sweep) []*catalog.Sweep {
			return slices.DeleteFunc(holds, func(held *catalog.Sweep) bool { return held == s })
		})
		for _, release := range releases {
			release()
		}
	}
}

func (ps *parts) changeHolds(change func([]*catalog.Sweep) []*catalog.Sweep) {
	ps.mu.Lock()
	defer ps.mu.Unlock()
	var holds []*catalog.Sweep
	if old := ps.holds.Load(); old != nil {
		holds = slices.Clone(*old)
	}
	ps.holds.Store(new(change(holds)))
}

// End empties a part for good. Unlike Close, it invalidates nothing that was built from its entries.
func (c *Cache) End() {
	c.mu.Lock()
	defer c.unlock()
	c.closed = true
	c.putOutOfUse(false)
	for j := range c.jobs {
		j.cancel()
	}
	if c.OnRemove == nil && c.links == nil && c.budgeted == nil && !c.hasWatchers {
		c.table.Clear()
		c.order, c.sizes, c.tags, c.expiry.queue = order{last: c.order.last}, sizes{}, tagIndex{}, nil
	}
	c.purge()
	c.part.cleanup.Stop()
	c.part.leave()
}

func (c *Cache) showStored() {
	if n := int64(c.order.len); c.part != nil {
		c.figures.Stored.Add(n - c.part.stored.Swap(n))
	} else if c.parts == nil {
		c.figures.Stored.Store(n)
	}
}

func (c *Cache) showRunning() {
	if n := int64(c.loads.len); c.part == nil {
		c.figures.Running.Store(n)
	} else {
		c.figures.Running.Add(n - c.part.running.Swap(n))
	}
}
