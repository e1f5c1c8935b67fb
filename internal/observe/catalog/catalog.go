// Package catalog is the inside of a registry.Registry: the meeting place of
// memoized functions, which report to it, and of telemetry and the inspector,
// which read from it. It is internal so that none of this is public API.
package catalog

import (
	"cmp"
	"fmt"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"
	"weak"

	"github.com/memo/memo/internal/value/access"
)

// A Catalog lists functions without keeping them alive. Its zero value is empty.
type Catalog struct {
	watch atomic.Pointer[watch]

	// mu orders writes to the maps and to watch. The maps are sync.Maps because
	// those give memory back as they empty.
	mu       sync.Mutex
	byName   sync.Map // string to *listing
	tagged   sync.Map // the set of *listing whose functions have tags
	families sync.Map // the name asked for, to *family
	lastID   uint64
	hearers  map[access.Address]*listing // see HeardTag
	dropped  map[string]int              // by the name asked for, the functions that were collected without a Close

	stepMu   sync.Mutex // guards these two; see recent.go
	active   []weak.Pointer[Function]
	stepEnds time.Time
}

type listing struct {
	function weak.Pointer[Function]
	name     string
	family   *family
}

// A family is the functions that asked for one name.
type family struct {
	name       string
	size, last int
}

// List lists a new function, under a name that no other has. It stays listed
// until it is removed or collected.
func (f *Function) List() {
	c := f.catalog
	c.mu.Lock()
	defer c.mu.Unlock()
	found, _ := c.families.LoadOrStore(f.Name, &family{name: f.Name, last: 1})
	l := &listing{function: weak.Make(f), name: f.Name, family: found.(*family)}
	l.family.size++
	for c.taken(l.name) {
		l.family.last++
		l.name = fmt.Sprintf("%s#%d", f.Name, l.family.last)
	}
	c.lastID++
	f.Name, f.ID, f.listing = l.name, c.lastID, l
	c.byName.Store(l.name, l)
	if f.Tagged {
		c.tagged.Store(l, l)
	}
	runtime.AddCleanup(f, func(l *listing) { c.unlist(l, true) }, l)
}

// AskedName returns the name that a listed function asked for.
func (f *Function) AskedName() string { return f.listing.family.name }

// HasTags makes ForgetTag reach f, though it was not added as Tagged.
func (f *Function) HasTags() {
	c := f.catalog
	c.mu.Lock()
	defer c.mu.Unlock()
	if l, _ := c.byName.Load(f.Name); l == f.listing {
		c.tagged.Store(l, l)
	}
}

func (c *Catalog) taken(name string) bool {
	_, ok := c.byName.Load(name)
	return ok
}

// Remove takes f off the list, and frees its name.
func (f *Function) Remove() {
	f.catalog.unlist(f.listing, false)
	f.tell(func(o Observer) { o.Closed(f) })
}

func (c *Catalog) unlist(l *listing, wasDropped bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if l == nil || !c.byName.CompareAndDelete(l.name, l) {
		return
	}
	c.tagged.Delete(l)
	if wasDropped {
		if c.dropped == nil || len(c.dropped) == maxDroppedNames {
			c.dropped = map[string]int{}
		}
		c.dropped[l.family.name]++
	}
	if l.family.size--; l.family.size == 0 {
		c.families.Delete(l.family.name)
	}
}

const maxDroppedNames = 256

// Predecessors returns how many functions that asked for the name of f have been dropped, or 0 unless f
// is the first that has it now.
func (f *Function) Predecessors() int {
	c := f.catalog
	c.mu.Lock()
	defer c.mu.Unlock()
	if f.listing.name != f.listing.family.name {
		return 0
	}
	return c.dropped[f.listing.name]
}

func (c *Catalog) isListed(l *listing) bool {
	if l == nil {
		return false
	}
	listed, _ := c.byName.Load(l.name)
	return listed == l && l.function.Value() != nil
}

// Lookup returns the function with the given name, or nil.
func (c *Catalog) Lookup(name string) *Function {
	if l, ok := c.byName.Load(name); ok {
		return l.(*listing).function.Value()
	}
	return nil
}

// Functions returns the listed functions, by name.
func (c *Catalog) Functions() []*Function {
	functions := living(&c.byName)
	slices.SortFunc(functions, func(a, b *Function) int { return cmp.Compare(a.Name, b.Name) })
	return functions
}

func living(listings *sync.Map) (functions []*Function) {
	for _, l := range listings.Range {
		if f := l.(*listing).function.Value(); f != nil {
			functions = append(functions, f)
		}
	}
	return functions
}
