package cascade

import (
	"maps"
	"slices"
)

// A set is nodes, in as few bytes as their number allows. Its zero value is empty.
type set struct {
	one  *Node
	rest *rest
}

// rest has either a few nodes, or many.
type rest struct {
	few  []*Node
	many map[*Node]struct{}
	most int // since the map was made
}

const mostFew = 32

func (s set) len() (n int) {
	if s.one != nil {
		n = 1
	}
	if s.rest != nil {
		n += len(s.rest.few) + len(s.rest.many)
	}
	return n
}

// all is an iterator. The set may not change meanwhile.
func (s set) all(yield func(*Node) bool) {
	if s.one != nil && !yield(s.one) || s.rest == nil {
		return
	}
	slices.Values(s.rest.few)(yield)
	maps.Keys(s.rest.many)(yield)
}

// some returns one of the nodes, or nil.
func (s set) some() *Node {
	for n := range s.all {
		return n
	}
	return nil
}

func (s set) has(n *Node) bool {
	if s.one == n || s.rest == nil {
		return s.one == n
	}
	_, inMany := s.rest.many[n]
	return inMany || slices.Contains(s.rest.few, n)
}

// add reports whether n is new.
func (s *set) add(n *Node) bool {
	switch r := s.rest; {
	case s.has(n):
		return false
	case s.one == nil:
		s.one = n
	case r == nil:
		s.rest = &rest{few: []*Node{n}}
	case r.many != nil:
		r.many[n] = struct{}{}
		r.most = max(r.most, len(r.many))
	case len(r.few) < mostFew:
		r.few = append(r.few, n)
	default:
		many := map[*Node]struct{}{n: {}}
		for _, other := range r.few {
			many[other] = struct{}{}
		}
		*r = rest{many: many, most: len(many)}
	}
	return true
}

func (s *set) remove(n *Node) {
	r := s.rest
	if s.one == n {
		s.one = nil
		return
	}
	if r == nil {
		return
	}
	if i := slices.Index(r.few, n); i >= 0 {
		r.few = slices.Delete(r.few, i, i+1)
	}
	switch delete(r.many, n); {
	case len(r.few)+len(r.many) == 0:
		s.rest = nil
	case r.most > 4*len(r.many)+mostFew: // a Go map never shrinks by itself
		r.many, r.most = maps.Collect(maps.All(r.many)), len(r.many)
	}
}
