package reflectmemo

import (
	"iter"
	"maps"
	"slices"

	"github.com/memo/memo/internal/value/clone"
)

// A label is something by which entries are dropped together: a tag, or the
// scope of a ForgetAfterCall.
type label struct {
	tag   string
	scope *scope
}

func (e *entry) labels() iter.Seq[label] {
	return func(yield func(label) bool) {
		if s := e.more.scope; s != nil && !yield(label{scope: s}) {
			return
		}
		for _, tag := range e.more.tags {
			if !yield(label{tag: tag}) {
				return
			}
		}
	}
}

// A labelIndex finds the entries with a label.
type labelIndex struct {
	entries map[label]map[*entry]struct{}
	most    int // labels since the map was made
}

func (x *labelIndex) add(e *entry) {
	for l := range e.labels() {
		if x.entries == nil {
			x.entries = map[label]map[*entry]struct{}{}
		}
		if x.entries[l] == nil {
			x.entries[l] = map[*entry]struct{}{}
		}
		x.entries[l][e] = struct{}{}
	}
	x.most = max(x.most, len(x.entries))
}

func (x *labelIndex) remove(e *entry) {
	for l := range e.labels() {
		if delete(x.entries[l], e); len(x.entries[l]) == 0 {
			delete(x.entries, l)
		}
	}
	if x.most > max(4*len(x.entries), shrinkAbove) {
		x.entries, x.most = maps.Collect(maps.All(x.entries)), len(x.entries)
	}
}

func (c *cache) removeLabelled(l label) {
	for e := range c.labels.entries[l] {
		c.remove(e)
	}
}

// tags returns what WithTags gives the call.
func (c *call) tags() []string {
	if !c.memo.tags.IsValid() {
		return nil
	}
	tags := sortedSet(as[[]string](invoke(c.memo.tags, c.args)[0]))
	for i, tag := range tags {
		tags[i] = clone.Text(tag)
	}
	return tags
}

func sortedSet(tags []string) []string { return slices.Compact(slices.Sorted(slices.Values(tags))) }
