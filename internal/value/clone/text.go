package clone

import (
	"cmp"
	"reflect"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/memo/memo/internal/value/access"
	"github.com/memo/memo/internal/value/typerule"
)

// It pays to look for a copy that exists past longText, and to keep track of one from
// largeText on.
const (
	longText  = 128
	largeText = 512
)

// Text returns s in bytes that never change and that keep little else alive. A
// caller's string promises neither: it may be a view of a web framework's buffer, or
// a few bytes of a large page.
func Text(s string) string {
	if access.IsLiteral(s) || len(s) > longText && offered.covers(s) {
		return s
	}
	if len(s) < largeText {
		return strings.Clone(s)
	}
	slot := &latest[(uint64(access.TextAddress(s))+uint64(len(s)))*0x9e3779b97f4a7c15>>52]
	if last := slot.Load(); last != nil {
		if copied := last.Value(); copied == s {
			return copied
		}
	}
	copied := strings.Clone(s)
	slot.Store(new(access.MakeWeakText(copied)))
	return copied
}

// latest has, by where a large string is, the copy that was last made of it. So the
// entries of many calls with one document share one copy.
var latest [1 << 12]atomic.Pointer[access.WeakText]

type textID struct {
	at     uintptr
	length int
}

func (c *copier) text(s string) string {
	switch {
	case c.mode == partial && !c.onlyText(s):
		return s
	case len(s) <= longText:
		return Text(s)
	}
	id := textID{access.TextAddress(s), len(s)}
	if _, ok := c.texts[id]; !ok {
		if c.texts == nil {
			c.texts = map[textID]string{}
		}
		c.texts[id] = Text(s)
	}
	return c.texts[id]
}

// WithOwnText returns v with [Text] applied to the strings in its own memory, or to
// those of a flat value in the interface v. It follows no other reference. It adds
// the long copies that it makes to made, for [Offer].
func WithOwnText(v reflect.Value, made *[]string) reflect.Value {
	own := access.Copy(v)
	if v.Kind() == reflect.Interface {
		if inner := v.Elem(); inner.IsValid() && typerule.Of(inner.Type()).Flat && typerule.Of(inner.Type()).Text {
			own.Set(WithOwnText(inner, made))
		}
		return own
	}
	rewriteText(own, func(s string) string {
		copied := Text(s)
		if len(s) > longText && access.TextAddress(copied) != access.TextAddress(s) {
			*made = append(*made, copied)
		}
		return copied
	})
	return own
}

// rewriteText replaces the strings in the memory of the addressable v.
func rewriteText(v reflect.Value, rewrite func(string) string) {
	if v.Kind() == reflect.String {
		v.SetString(rewrite(v.String()))
		return
	}
	switch rule := typerule.Of(v.Type()); {
	case !rule.Text:
	case v.Kind() == reflect.Array:
		for i := range v.Len() {
			rewriteText(v.Index(i), rewrite)
		}
	default:
		for _, f := range rule.Fields {
			rewriteText(access.Field(v, f.Index), rewrite)
		}
	}
}

// Offer lets Text keep, uncopied, any part of these copies that is at least half of
// one, until Withdraw. Otherwise a recursion over the suffixes of a string would
// take memory in the square of its length.
func Offer(copies []string) {
	offered.mu.Lock()
	defer offered.mu.Unlock()
	for _, s := range copies {
		i, _ := offered.search(s)
		offered.texts = slices.Insert(offered.texts, i, s)
	}
}

// Withdraw undoes Offer.
func Withdraw(copies []string) {
	offered.mu.Lock()
	defer offered.mu.Unlock()
	for _, s := range copies {
		if i, found := offered.search(s); found {
			offered.texts = slices.Delete(offered.texts, i, i+1)
		}
	}
}

var offered textSet

// A textSet is strings that do not overlap, in the order of their addresses.
type textSet struct {
	mu    sync.RWMutex
	texts []string
}

func (t *textSet) search(s string) (int, bool) {
	return slices.BinarySearchFunc(t.texts, s, func(a, b string) int { return cmp.Compare(access.TextAddress(a), access.TextAddress(b)) })
}

func (t *textSet) covers(s string) bool {
	t.mu.RLock()
	defer t.mu.RUnlock()
	i, found := t.search(s)
	if !found {
		i--
	}
	if i < 0 {
		return false
	}
	whole := t.texts[i]
	return access.TextAddress(s)-access.TextAddress(whole) < uintptr(len(whole)) && len(s) >= len(whole)/2
}
