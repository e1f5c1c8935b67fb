// Package diff finds the first place where two values differ in structure.
//
// It reports a difference only when it is sure. Floats compare by their bits,
// so NaN equals itself. Handles and streams compare only by being nil or not,
// since a pure function may well return a new closure each time.
package diff

import (
	"bytes"
	"reflect"
	"slices"

	"github.com/memo/memo/internal/value/access"
	"github.com/memo/memo/internal/value/fieldpath"
	"github.com/memo/memo/internal/value/keyenc"
	"github.com/memo/memo/internal/value/render"
	"github.com/memo/memo/internal/value/typerule"
)

// A Place is a position inside a value.
type Place struct {
	parent *Place
	step   string
	key    reflect.Value // set for a step into a map
	secret bool          // what lies below must not be shown
}

// Path spells out the place. Map keys are user data, and appear only on request.
func (p *Place) Path(withKeys bool) string {
	var places []*Place
	for ; p != nil; p = p.parent {
		places = append(places, p)
	}
	var steps []string
	for _, p := range slices.Backward(places) {
		if p.key.IsValid() && withKeys {
			steps = append(steps, "["+render.Copied(p.key)+"]")
		} else {
			steps = append(steps, p.step)
		}
		withKeys = withKeys && !p.secret
	}
	return fieldpath.Join(steps)
}

// Keyed returns where a and b, which have one type, first differ, or nil. It
// passes over fields tagged hash:"ignore", and the order of those tagged hash:"set".
func Keyed(a, b reflect.Value) *Place { return (&walker{}).run(a, b) }

// Whole is like Keyed, but looks at every field.
func Whole(a, b reflect.Value) *Place { return (&walker{whole: true}).run(a, b) }

type walker struct {
	whole   bool
	pending []pair
	seen    map[[2]access.Reference]bool
}

type pair struct {
	a, b reflect.Value
	at   *Place
}

func (w *walker) run(a, b reflect.Value) *Place {
	w.seen = map[[2]access.Reference]bool{}
	w.pending = []pair{{a, b, &Place{}}}
	for len(w.pending) > 0 {
		last := len(w.pending) - 1
		p := w.pending[last]
		w.pending = w.pending[:last]
		if at := w.compare(p); at != nil {
			return at
		}
		slices.Reverse(w.pending[last:]) // so that the first part is taken first
	}
	return nil
}

func (w *walker) push(a, b reflect.Value, at *Place) { w.pending = append(w.pending, pair{a, b, at}) }

func differsIf(different bool, at *Place) *Place {
	if different {
		return at
	}
	return nil
}

// compare looks at the values themselves, and leaves their parts pending.
func (w *walker) compare(p pair) *Place {
	a, b, at := p.a, p.b, p.at
	if typerule.Nilable(a.Kind()) && (a.IsNil() || b.IsNil()) {
		return differsIf(a.IsNil() != b.IsNil(), at)
	}
	rule := typerule.Of(a.Type())
	at.secret = at.secret || render.Hides(a.Type())
	switch k := a.Kind(); {
	case k == reflect.String:
		return differsIf(a.String() != b.String(), at)
	case rule.Class == typerule.Time, rule.Class == typerule.Zone, typerule.IsScalar(k):
		return differsIf(keyenc.Sketch(a) != keyenc.Sketch(b), at)
	case rule.Class != typerule.Data:
	case k == reflect.Struct:
		a, b = access.Addressable(a), access.Addressable(b)
		for _, f := range rule.Fields {
			x, y := access.Field(a, f.Index), access.Field(b, f.Index)
			if f.Unreadable == "" && (w.whole || !f.Ignored && (!f.Set || !sameSet(x, y))) {
				w.push(x, y, &Place{parent: at, step: "." + f.Name, secret: f.Secret})
			}
		}
	case k == reflect.Array:
		return w.elements(a, b, at)
	default:
		return w.follow(a, b, at)
	}
	return nil
}

func (w *walker) follow(a, b reflect.Value, at *Place) *Place {
	refs := [2]access.Reference{access.ReferenceOf(a), access.ReferenceOf(b)}
	if refs[0] == refs[1] || w.seen[refs] {
		return nil
	}
	w.seen[refs] = true
	switch a.Kind() {
	case reflect.Slice:
		return w.elements(a, b, at)
	case reflect.Map:
		return w.entries(a, b, at)
	}
	if a.Elem().Type() != b.Elem().Type() {
		return at
	}
	w.push(a.Elem(), b.Elem(), at)
	return nil
}

func (w *walker) elements(a, b reflect.Value, at *Place) *Place {
	elem := a.Type().Elem()
	switch {
	case a.Len() != b.Len():
		return at
	case elem.Size() == 0:
		return nil
	case a.Kind() == reflect.Slice && elem.Kind() == reflect.Uint8 && bytes.Equal(a.Bytes(), b.Bytes()):
		return nil
	}
	for i := range a.Len() {
		if typerule.IsScalar(elem.Kind()) {
			if w.compare(pair{a.Index(i), b.Index(i), at}) != nil {
				return &Place{parent: at, step: fieldpath.Index(i)}
			}
			continue
		}
		w.push(a.Index(i), b.Index(i), &Place{parent: at, step: fieldpath.Index(i)})
	}
	return nil
}

// entries pairs up two maps by a sketch of their keys. An entry with several
// possible partners is given the benefit of the doubt.
func (w *walker) entries(a, b reflect.Value, at *Place) *Place {
	if a.Len() != b.Len() {
		return at
	}
	partners := map[keyenc.Key][]reflect.Value{}
	for key, value := range b.Seq2() {
		k := keyenc.Sketch(key)
		partners[k] = append(partners[k], value)
	}
	for key, value := range a.Seq2() {
		place := &Place{parent: at, step: fieldpath.MapEntry, key: key}
		switch candidates := partners[keyenc.Sketch(key)]; len(candidates) {
		case 0:
			return place
		case 1:
			w.push(value, candidates[0], place)
		}
	}
	return nil
}

func sameSet(a, b reflect.Value) bool {
	var keys [2]keyenc.Key
	for i, v := range []reflect.Value{a, b} {
		e := keyenc.NewEncoder()
		if e.Value(keyenc.PlanForSet(v.Type()), v) != nil {
			return false
		}
		keys[i] = e.Finish()
	}
	return keys[0] == keys[1]
}
