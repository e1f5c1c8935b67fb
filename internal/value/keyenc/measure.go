package keyenc

import (
	"cmp"
	"math/bits"
	"reflect"
	"slices"

	"github.com/memo/memo/internal/value/access"
)

// Once a value has taken measureFrom bytes, its lengths are looked over, so that one which
// is past MaxBytes is not encoded that far before it is refused. The look follows at most
// measureLimit references.
const (
	measureFrom  = 1 << 20
	measureLimit = 100_000
)

// planLeast returns the fewest bytes in which a value of the type is encoded, and whether
// its length can be far more than that.
func (p *Plan) planLeast() (least int, varies bool) {
	switch p.op {
	case opFloat:
		return 8, false
	case opComplex:
		return 16, false
	case opTime:
		return 3, false
	case opBool, opInt, opUint, opFoldedNumber, opZone, opIdentity, opHashable, opNilOnly:
		return 1, false
	case opZeroOnly:
		return 0, false
	case opArray:
		return int(min(int64(p.typ.Len())*int64(p.elem.least), MaxBytes+1)), p.elem.varies
	case opStruct:
		for _, f := range p.fields {
			if p.alwaysEncodes(f) {
				least, varies = min(least+f.plan.least, MaxBytes+1), varies || f.plan.varies
			}
		}
		return least, varies
	}
	return 1, true
}

func (p *Plan) alwaysEncodes(f field) bool {
	return !f.Stringer && f.Unreadable == "" && !p.includes && !p.includesMaps
}

// A measurer finds a length that an encoding has at least. A part that is shared counts once.
type measurer struct {
	bytes   int64
	seen    map[nodeID]bool
	pending []frame
	// Long texts are told apart only at the end, and only if that could matter.
	texts     []text
	textBytes int64
}

type text struct {
	at     uintptr
	length int
}

// isTooLarge errs towards false.
func isTooLarge(p *Plan, v reflect.Value) bool {
	m := measurer{seen: map[nodeID]bool{}}
	m.beyondLeast(p, v)
	for ; len(m.pending) > 0 && m.bytes <= MaxBytes; m.pending = m.pending[1:] {
		m.follow(m.pending[0].plan, m.pending[0].v)
	}
	if m.bytes <= MaxBytes && m.bytes+m.textBytes > MaxBytes {
		slices.SortFunc(m.texts, func(a, b text) int { return cmp.Or(cmp.Compare(a.at, b.at), a.length-b.length) })
		for _, t := range slices.Compact(m.texts) {
			m.bytes += int64(t.length)
		}
	}
	return m.bytes > MaxBytes
}

func (m *measurer) isNew(id nodeID) bool {
	if len(m.seen) == measureLimit || m.seen[id] {
		return false
	}
	m.seen[id] = true
	return true
}

// beyondLeast counts what v takes besides the least for its type.
func (m *measurer) beyondLeast(p *Plan, v reflect.Value) {
	switch {
	case !p.varies:
	case p.op == opString, p.op == opBytes:
		if n := v.Len(); n <= maxContent {
			m.bytes += int64(n)
		} else if len(m.texts) < MaxBytes/maxContent {
			m.texts, m.textBytes = append(m.texts, text{v.Pointer(), n}), m.textBytes+int64(n)
		}
	case p.op == opStruct:
		if p.needAddr {
			v = access.Addressable(v)
		}
		for _, f := range p.fields {
			if f.plan.varies && p.alwaysEncodes(f) {
				m.beyondLeast(f.plan, access.Field(v, f.Index))
			}
		}
	case p.op == opArray:
		m.elements(p.elem, v)
	case p.op == opFoldedString, v.IsNil():
	case p.op == opInterface:
		if dynamic := planOf(variant{typ: v.Elem().Type(), folded: p.folded, set: p.set}); dynamic.op != opStruct && dynamic.op != opArray {
			m.beyondLeast(dynamic, v.Elem()) // the others are in boxes, which may be shared
		}
	default:
		id := nodeID{at: access.AddressOf(v), plan: p}
		if v.Kind() == reflect.Slice {
			id.length = v.Len()
		}
		if m.isNew(id) {
			m.pending = append(m.pending, frame{plan: p, v: v})
		}
	}
}

func (m *measurer) follow(p *Plan, v reflect.Value) {
	switch p.op {
	case opPointer:
		m.bytes += int64(p.elem.least)
		m.beyondLeast(p.elem, v.Elem())
	case opMap:
		m.bytes += int64(v.Len()) * int64(p.key.least+p.elem.least)
		if !p.key.varies && !p.elem.varies {
			return
		}
		key, value := reflect.New(p.key.typ).Elem(), reflect.New(p.elem.typ).Elem()
		for it := v.MapRange(); m.bytes <= MaxBytes && it.Next(); {
			key.SetIterKey(it)
			value.SetIterValue(it)
			m.beyondLeast(p.key, key)
			m.beyondLeast(p.elem, value)
		}
	default:
		if p.elem.typ.Size() > 0 {
			m.bytes += int64(v.Len()) * int64(p.elem.least)
			m.elements(p.elem, v)
		}
	}
}

func (m *measurer) elements(elem *Plan, v reflect.Value) {
	const longestNumber = 10
	numbers := (elem.op == opInt || elem.op == opUint) && v.Len() > MaxBytes/longestNumber
	for i := 0; (elem.varies || numbers) && i < v.Len() && m.bytes <= MaxBytes; i++ {
		switch part := v.Index(i); elem.op {
		case opInt:
			m.bytes += int64(bits.Len64(uint64(max(part.Int(), ^part.Int()))) / 7)
		case opUint:
			m.bytes += int64(bits.Len64(part.Uint()>>1) / 7)
		default:
			m.beyondLeast(elem, part)
		}
	}
}
