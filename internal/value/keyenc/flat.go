package keyenc

import (
	"encoding/binary"
	"math"
	"reflect"
	"time"

	"github.com/memo/memo/internal/value/access"
	"github.com/memo/memo/internal/value/typerule"
)

// flat encodes a value whose depth its type bounds.
func (e *Encoder) flat(p *Plan, v reflect.Value) {
	switch p.op {
	case opBool:
		e.bool(v.Bool())
	case opInt:
		e.buf = binary.AppendVarint(e.buf, v.Int())
	case opUint:
		e.Uint(v.Uint())
	case opFloat:
		e.word(access.FloatBits(v))
	case opComplex:
		re, im := access.ComplexBits(v)
		e.word(re)
		e.word(im)
	case opFoldedNumber:
		e.foldedNumber(v)
	case opString:
		e.text(v.String())
	case opFoldedString:
		e.foldedText(p, v)
	case opTime:
		t := typerule.TimeOf(v)
		e.buf = binary.AppendVarint(e.buf, t.Unix())
		e.Uint(uint64(t.Nanosecond()))
		e.zone(t)
	case opZone:
		if e.bool(!v.IsNil()); !v.IsNil() {
			e.zone(typerule.TimeOf(v))
		}
	case opArray:
		e.flatElements(p.elem, v)
	case opStruct:
		if p.needAddr {
			v = access.Addressable(v)
		}
		for i := range p.fields {
			f := &p.fields[i]
			if p.needAddr {
				e.flat(f.plan, access.Field(v, f.Index))
			} else {
				e.flat(f.plan, v.Field(f.Index))
			}
		}
	}
}

func (e *Encoder) flatElements(elem *Plan, v reflect.Value) {
	n := v.Len()
	if elem.typ.Size() == 0 || !e.afford(n) {
		return
	}
	for i := range n {
		if elem.op == opInt { // the commonest case, without a call
			e.buf = binary.AppendVarint(e.buf, v.Index(i).Int())
		} else {
			e.flat(elem, v.Index(i))
		}
		if i%1024 == 1023 && !e.afford(0) {
			return
		}
	}
}

func (e *Encoder) bool(b bool) {
	if b {
		e.buf = append(e.buf, 1)
	} else {
		e.buf = append(e.buf, 0)
	}
}

func (e *Encoder) word(w uint64) { e.buf = binary.LittleEndian.AppendUint64(e.buf, w) }

func (e *Encoder) text(s string) {
	var id nodeID
	if len(s) > maxContent {
		id.at = access.AddressOf(reflect.ValueOf(s))
	}
	e.bytes(id, access.Bytes(s))
}

// zone writes the location's name and the rule in force at t. When that rule
// began tells a real zone from a fixed one that borrows its name.
func (e *Encoder) zone(t time.Time) {
	loc := t.Location()
	if e.bool(loc != time.UTC); loc == time.UTC {
		return
	}
	abbreviation, offset := t.Zone()
	began, _ := t.ZoneBounds()
	e.text(loc.String())
	e.text(abbreviation)
	e.buf = binary.AppendVarint(e.buf, int64(offset))
	e.buf = binary.AppendVarint(e.buf, began.Unix())
}

// The forms of a folded number.
const (
	numberWhole = iota
	numberNegative
	numberFraction
	numberComplex
)

func (e *Encoder) foldedNumber(v reflect.Value) {
	switch {
	case v.CanInt():
		e.foldedInt(v.Int())
	case v.CanUint():
		e.Uint(numberWhole)
		e.Uint(v.Uint())
	case v.CanFloat():
		e.foldedFloat(v.Float())
	case imag(v.Complex()) == 0:
		e.foldedFloat(real(v.Complex()))
	default:
		e.Uint(numberComplex)
		e.foldedFloat(real(v.Complex()))
		e.foldedFloat(imag(v.Complex()))
	}
}

func (e *Encoder) foldedInt(n int64) {
	if n < 0 {
		e.Uint(numberNegative)
		e.Uint(uint64(^n))
	} else {
		e.Uint(numberWhole)
		e.Uint(uint64(n))
	}
}

func (e *Encoder) foldedFloat(f float64) {
	switch whole := f == math.Trunc(f); {
	case whole && f >= 0 && f < 1<<64:
		e.Uint(numberWhole)
		e.Uint(uint64(f))
	case whole && f < 0 && f >= math.MinInt64:
		e.foldedInt(int64(f))
	default:
		e.Uint(numberFraction)
		e.word(math.Float64bits(f))
	}
}
