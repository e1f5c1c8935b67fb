package borrow

import (
	"reflect"
	"slices"

	"github.com/memo/memo/internal/value/access"
	"github.com/memo/memo/internal/value/clone"
	"github.com/memo/memo/internal/value/typerule"
)

// A search that follows over longSearch references marks its results, and one pointer
// in markEvery, so that a later one stops there. That keeps a recursion linear, though
// each of its results holds the one before. One that follows over hugeSearch although it
// met a mark is in a graph that many results share, and marks all of it.
const (
	longSearch = 32
	markEvery  = 64
	hugeSearch = 512
)

// OwnResults returns results that are equal to the loan's, and point into none of it.
// Those are the same ones if they never did.
//
// It also says if the function appended to a lent slice, in the room past its length.
func (l *Loan) OwnResults() (results []reflect.Value, appended *Append) {
	if l.complete(); l.lent == 0 {
		return l.results, nil
	}
	s := search{Loan: l, parts: []part{{}}}
	for _, v := range l.results {
		s.scan(v, 0)
	}
	for i := 1; i < len(s.parts); i++ {
		s.open(i)
	}
	results = l.results
	copied := s.toCopy()
	sharedGraph := s.metMark && len(s.parts) > hugeSearch
	switch {
	case !s.parts[0].copied:
	case s.foundByName():
		copied, sharedGraph = nil, true
	default:
		results = clone.Part(results, copied, func(text string) bool { return l.all.contain(textSpan(text)) })
	}
	for _, v := range results {
		l.mark(v, len(s.parts) > longSearch)
	}
	for i, p := range s.parts {
		if p.v.Kind() == reflect.Pointer && (sharedGraph || i%markEvery == 0) && !copied[access.ReferenceOf(p.v)] {
			access.MarkStored(p.v)
		}
	}
	return results, s.appended
}

// foundByName reports whether the results are part of a graph that was there before, in
// which the caller had read a name. That shows as whole strings being all that is
// borrowed, while some pointer that leads to them is held twice. A copy would break the
// identities that such a graph lives by.
func (s *search) foundByName() bool {
	if len(s.borrowedTexts) < len(s.borrowed) || !slices.ContainsFunc(s.parts, func(p part) bool {
		return p.copied && p.v.Kind() == reflect.Pointer && s.links[p.inward-1].next > 0
	}) {
		return false
	}
	var given map[span]bool
	for _, text := range s.texts {
		add(&given, text)
	}
	return !slices.ContainsFunc(s.borrowedTexts, func(text span) bool { return !given[text] })
}

// mark has later searches stop at the pointers in v: at all of them if asked, and
// otherwise at those that the function has interned.
func (l *Loan) mark(v reflect.Value, all bool) {
	switch rule := typerule.Of(v.Type()); {
	case rule.Flat, rule.Class != typerule.Data:
	case v.Kind() == reflect.Struct:
		v = access.Addressable(v)
		for _, f := range rule.Fields {
			l.mark(access.Field(v, f.Index), all)
		}
	case v.Kind() == reflect.Interface && !v.IsNil() && v.Elem().Kind() == reflect.Pointer:
		l.mark(v.Elem(), all)
	case v.Kind() == reflect.Pointer && !v.IsNil() && (all || l.pointers[pointeeOf(v)]):
		access.MarkStored(v)
	}
}

// A search goes through results, as far as their types could lead into the loan.
type search struct {
	*Loan
	parts    []part // the first stands for the results themselves
	index    map[access.Reference]int
	links    []link
	borrowed []int // the parts that are lent, or hold a string that is
	appended *Append

	borrowedTexts spans
	metMark       bool
}

// A part is a reference in the results.
type part struct {
	v reflect.Value
	// inGraph is set behind a pointer to a node like those among the arguments. Nodes
	// share what they hold on purpose, and may have been interned.
	inGraph bool
	copied  bool
	inward  int // 1 + the index of the latest link to it
}

// A link says that one part refers to another.
type link struct{ from, next int }

func (s *search) check(at span, holder int) (borrowed bool) {
	lent := s.all
	if s.parts[holder].inGraph {
		lent = s.direct
	}
	if borrowed = lent.contain(at); borrowed {
		s.borrowed = append(s.borrowed, holder)
	}
	return borrowed
}

// scan looks through the memory of v, which lies in the given part.
func (s *search) scan(v reflect.Value, holder int) {
	if factsOf(v.Type()).refersTo&s.lent == 0 {
		return
	}
	switch rule := typerule.Of(v.Type()); v.Kind() {
	case reflect.String:
		if at := textSpan(v.String()); s.check(at, holder) {
			s.borrowedTexts = append(s.borrowedTexts, at)
		}
	case reflect.Array:
		s.scanElements(v, holder)
	case reflect.Struct:
		v = access.Addressable(v)
		for _, f := range rule.Fields {
			if f.Unreadable == "" && !f.Volatile && !rule.Shared {
				s.scan(access.Field(v, f.Index), holder)
			}
		}
	default:
		if !v.IsNil() && !s.keeps(v) {
			s.meet(v, holder)
		}
	}
}

func (s *search) scanElements(v reflect.Value, holder int) {
	if factsOf(v.Type().Elem()).refersTo&s.lent == 0 {
		return
	}
	for i := range v.Len() {
		s.scan(v.Index(i), holder)
	}
}

// keeps reports whether v is a pointer that must stay the pointer that it is.
func (s *search) keeps(v reflect.Value) bool {
	if v.Kind() != reflect.Pointer {
		return false
	}
	marked := access.IsStored(v)
	s.metMark = s.metMark || marked
	return marked || s.pointers[pointeeOf(v)] || factsOf(v.Type()).fixed
}

func (s *search) meet(v reflect.Value, holder int) {
	ref := access.ReferenceOf(v)
	i, met := s.index[ref]
	if !met {
		if s.index == nil {
			s.index = map[access.Reference]int{}
		}
		i = len(s.parts)
		s.index[ref] = i
		s.parts = append(s.parts, part{v: v, inGraph: s.parts[holder].inGraph || s.nodeTypes[v.Type()]})
	}
	s.links = append(s.links, link{holder, s.parts[i].inward})
	s.parts[i].inward = len(s.links)
}

func (s *search) open(i int) {
	switch v := s.parts[i].v; v.Kind() {
	case reflect.Interface:
		s.scan(v.Elem(), i)
	case reflect.Pointer:
		s.check(spanOf(v), i)
		s.scan(v.Elem(), i)
	case reflect.Map:
		s.check(spanOf(v), i)
		if t := v.Type(); (factsOf(t.Key()).refersTo|factsOf(t.Elem()).refersTo)&s.lent != 0 {
			for key, value := range v.Seq2() {
				s.scan(key, i)
				s.scan(value, i)
			}
		}
	case reflect.Slice:
		at := spanOf(v)
		if s.appended == nil && !s.parts[i].inGraph {
			s.appended = s.appendAt(at)
		}
		if v.Len() == 0 && v.Cap() > 0 {
			at.end++ // an append would write there
		}
		s.check(at, i)
		s.scanElements(v, i)
	}
}

// toCopy returns the parts that are borrowed, and those that lead to them.
func (s *search) toCopy() (copied map[access.Reference]bool) {
	for pending := slices.Clone(s.borrowed); len(pending) > 0; pending = pending[1:] {
		p := &s.parts[pending[0]]
		if p.copied {
			continue
		}
		if p.copied = true; p.v.IsValid() {
			add(&copied, access.ReferenceOf(p.v))
		}
		for i := p.inward; i > 0; i = s.links[i-1].next {
			pending = append(pending, s.links[i-1].from)
		}
	}
	return copied
}
