package browse

import (
	"cmp"
	"slices"
	"sync"
	"weak"

	"github.com/memo/memo/internal/cache"
	"github.com/memo/memo/internal/cascade"
	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/internal/value/render"
)

const (
	maxDependencies, maxTags = 50, 100
	// A view remembers between once and twice this many of the entries that it has shown.
	remembered = 512
)

// shown has the keys of the entries that were shown lately, by their numbers. It lets a link
// follow an entry that is refreshed or computed again.
type shown struct {
	mu           sync.Mutex
	newer, older map[uint64]cache.Key
}

func (s *shown) add(e *cache.Entry) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.newer) == remembered || s.newer == nil {
		s.newer, s.older = map[uint64]cache.Key{}, s.newer
	}
	s.newer[e.Seq()] = e.ID()
}

func (s *shown) key(seq uint64) (key cache.Key, ok bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if key, ok = s.newer[seq]; !ok {
		if key, ok = s.older[seq]; ok && len(s.newer) < remembered {
			s.newer[seq] = key // since its link is in use
		}
	}
	return key, ok
}

func (v view) Entry(id string, q catalog.EntryQuery) (d catalog.EntryDetail, found bool, err error) {
	seq, ours, err := v.parseID(id)
	if !ours {
		return d, false, err
	}
	e := v.Cache.Numbered(seq)
	if key, ok := v.shown.key(seq); ok {
		e = v.Cache.Holding(key)
	}
	if e == nil {
		return d, false, nil
	}
	mask := v.Mask(q.Values) // for what is made of the arguments
	if mask == "" && v.HasSecret(e) {
		mask = render.Redacted
	}
	d = catalog.EntryDetail{Entry: v.show(e, q.Values), Tags: tagsOf(e, mask), DependsOn: []catalog.Dependency{}}
	if mask == "" && e.ID().Portable() {
		d.Key = keyID(e.ID())
	}
	if node := e.Node(); node != nil {
		var reads []cascade.Read
		reads, d.Dependencies, d.Dependents = node.Links(maxDependencies)
		for _, read := range reads {
			d.DependsOn = append(d.DependsOn, v.dependency(read, q.Values))
		}
		slices.SortFunc(d.DependsOn, func(a, b catalog.Dependency) int {
			return cmp.Or(cmp.Compare(a.Function, b.Function), slices.Compare(a.Args, b.Args))
		})
	}
	if q.Whole && v.Mask(q.Values) == "" && (mask == "" || e.Failure() == nil) {
		d.Tree, err = render.Tree(v.Results(e, nil), q.Path, q.Offset)
	}
	return d, true, err
}

func tagsOf(e *cache.Entry, mask string) []string {
	tags := e.Labels().Tags
	shown := make([]string, min(len(tags), maxTags))
	for i := range shown {
		shown[i] = cmp.Or(mask, render.Text(tags[i]))
	}
	return shown
}

// dependency gives only the name of a function in another registry, which this inspector is not of.
func (v view) dependency(read cascade.Read, values bool) catalog.Dependency {
	f := read.Owner.(weak.Pointer[catalog.Function]).Value()
	if f == nil {
		return catalog.Dependency{Function: "(dropped)"}
	}
	d, other := catalog.Dependency{Function: f.Name}, f.Table.(view)
	if !read.Keyed || !f.IsListedWith(v.Record) {
		return d
	}
	if e := other.Cache.Holding(read.Key); e != nil {
		shown := other.show(e, values)
		d.ID, d.Args = shown.ID, shown.Args
	} else if other.Func.CanRecall(read.Key) {
		d.Args = other.ShowArgs(read.Key, nil, values)
	}
	return d
}
