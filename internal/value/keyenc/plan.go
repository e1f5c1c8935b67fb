package keyenc

import (
	"encoding/binary"
	"reflect"
	"strings"
	"sync"

	"github.com/mitchellh/hashstructure/v2"
	"github.com/puzpuzpuz/xsync/v4"

	"github.com/memo/memo/internal/value/access"
	"github.com/memo/memo/internal/value/typenames"
	"github.com/memo/memo/internal/value/typerule"
)

// An op is the way that one type is encoded.
type op uint8

const (
	opBool op = iota
	opInt
	opUint
	opFloat
	opComplex
	opFoldedNumber
	opString
	opFoldedString
	opTime
	opZone
	opStruct
	opArray
	opBytes
	opSlice
	opSet
	opMap
	opPointer
	opInterface
	opIdentity
	opHashable
	opZeroOnly
	opNilOnly
)

// A Plan is how to encode one type, worked out once.
type Plan struct {
	variant
	op        op
	key, elem *Plan
	fields    []field
	// typeName is what an interface writes before a value of this type.
	typeName string
	portable bool
	// problem is why a value of opZeroOnly or opNilOnly has no key, and the fix.
	problem string

	flat     bool // needs no stack, calls no user code and cannot fail
	mayLoop  bool // may lead back to a value that is being encoded
	needAddr bool // a struct whose fields can be used only through its address

	transactions []typerule.FieldPath // where a handle could hold one

	packsLocally bool
	least        int  // bytes in its encoding
	varies       bool // it can have far more

	includes, includesMaps bool      // has hashstructure's filter methods
	scratch                sync.Pool // of *mapScratch, for a map of flat keys and values
}

type field struct {
	typerule.Field
	plan *Plan
}

// A variant is a type in a setting that changes how it is encoded.
type variant struct {
	typ    reflect.Type
	folded bool
	// indirect is set behind a pointer or in a slice, the only places where
	// hashstructure uses methods with pointer receivers.
	indirect bool
	set      bool // under hash:"set"
}

// id relies on types being aligned and never freed.
func (v variant) id() uint64 {
	id := access.TypeID(v.typ) << 1
	for bit, on := range [...]bool{v.folded, v.indirect, v.set} {
		if on {
			id |= 1 << bit
		}
	}
	return id
}

var (
	plans    = xsync.NewMap[uint64, *Plan]() // finished ones, by variant.id
	planning sync.Mutex                      // guards typeIDs, and makes one plan per variant
	typeIDs  = map[reflect.Type]uint64{}
)

// PlanFor returns the plan for t. A folded plan ignores letter case and the
// types of numbers.
func PlanFor(t reflect.Type, folded bool) *Plan { return planOf(variant{typ: t, folded: folded}) }

// PlanForSet returns the plan for a field of type t that is tagged hash:"set".
func PlanForSet(t reflect.Type) *Plan { return planOf(variant{typ: t, set: true}) }

func planOf(v variant) *Plan {
	if p, ok := plans.Load(v.id()); ok {
		return p
	}
	planning.Lock()
	defer planning.Unlock()
	drafts := planner{}
	p := drafts.plan(v)
	for v, p := range drafts {
		plans.Store(v.id(), p)
	}
	return p
}

// A planner holds plans back until all that they refer to are finished.
type planner map[variant]*Plan

func (pl planner) plan(v variant) *Plan {
	if p, ok := plans.Load(v.id()); ok {
		return p
	}
	if p, ok := pl[v]; ok {
		return p
	}
	p := &Plan{variant: v, mayLoop: true, varies: true} // as a recursive type finds it
	pl[v] = p
	p.op, p.problem = chooseOp(v)
	p.typeName, p.portable = nameType(p)
	if p.op == opIdentity {
		p.transactions = typerule.TransactionFields(v.typ)
	}

	inner := func(t reflect.Type, indirect, set bool) *Plan {
		return pl.plan(variant{typ: t, folded: v.folded, indirect: indirect, set: set})
	}
	switch p.op {
	case opStruct:
		pl.planStruct(p)
	case opArray:
		p.elem = inner(v.typ.Elem(), v.indirect, false)
		p.flat, p.mayLoop = p.elem.flat, p.elem.mayLoop
	case opSlice, opSet, opPointer:
		p.elem = inner(v.typ.Elem(), true, v.set && p.op == opPointer)
		p.mayLoop = p.elem.mayLoop
	case opMap:
		p.key, p.elem = inner(v.typ.Key(), false, false), inner(v.typ.Elem(), false, false)
		p.mayLoop = p.key.mayLoop || p.elem.mayLoop
	case opInterface:
	default:
		p.flat, p.mayLoop = p.op <= opZone, false
	}
	p.packsLocally = p.planLocalPacking()
	p.least, p.varies = p.planLeast()
	return p
}

func (pl planner) planStruct(p *Plan) {
	typenames.RegisterOneofs(p.typ)
	p.includes = p.implements(reflect.TypeFor[hashstructure.Includable]())
	p.includesMaps = p.typ.Implements(reflect.TypeFor[hashstructure.IncludableMap]())
	flat, mayLoop := !p.includes, false
	for _, f := range typerule.Of(p.typ).Fields {
		if f.Ignored {
			continue
		}
		fp := pl.plan(variant{typ: f.Type, folded: p.folded, indirect: p.indirect, set: f.Set})
		p.fields = append(p.fields, field{f, fp})
		flat = flat && fp.flat && !f.Stringer
		mayLoop = mayLoop || fp.mayLoop
		p.needAddr = p.needAddr || !f.Exported && (fp.op > opFoldedString || f.Stringer || f.Type.Kind() == reflect.Float32)
	}
	p.flat, p.mayLoop = flat, mayLoop
}

func (v variant) implements(iface reflect.Type) bool {
	return v.typ.Kind() == reflect.Struct &&
		(v.typ.Implements(iface) || v.indirect && reflect.PointerTo(v.typ).Implements(iface))
}

func chooseOp(v variant) (op, string) {
	t, rule := v.typ, typerule.Of(v.typ)
	switch class := rule.Class; {
	case class == typerule.Stream && rule.Transient != "":
		return opZeroOnly, t.String() + " is " + rule.Transient + "; " + transientFix
	case class == typerule.Stream:
		return opZeroOnly, t.String() + " is a stream, which changes as it is used; " + fix
	case typerule.HashesItself(t, v.indirect):
		return opHashable, ""
	case t.Kind() == reflect.Pointer && typerule.HashesItself(t.Elem(), true):
		return opPointer, ""
	case class == typerule.Opaque && rule.Transient != "":
		return opZeroOnly, t.String() + " cannot be read safely: it is " + rule.Transient + "; " + transientFix
	case rule.Transient != "":
		return opNilOnly, t.String() + " is " + rule.Transient + "; " + transientFix
	case class == typerule.Opaque:
		return opZeroOnly, t.String() + " cannot be read safely; " + fix
	case class == typerule.Time:
		return opTime, ""
	case class == typerule.Zone:
		return opZone, ""
	case class == typerule.Handle, isWeakHandle(t):
		return opIdentity, ""
	}
	return opForKind(v), ""
}

// isWeakHandle picks out weak.Pointer, whose one field is an address that
// stands for the object.
func isWeakHandle(t reflect.Type) bool {
	return t.PkgPath() == "weak" && strings.HasPrefix(t.Name(), "Pointer[")
}

func opForKind(v variant) op {
	switch k := v.typ.Kind(); {
	case k == reflect.Bool:
		return opBool
	case v.folded && typerule.IsScalar(k):
		return opFoldedNumber
	case k <= reflect.Int64:
		return opInt
	case k <= reflect.Uintptr:
		return opUint
	case k <= reflect.Float64:
		return opFloat
	case k <= reflect.Complex128:
		return opComplex
	case k == reflect.String && v.folded:
		return opFoldedString
	case k == reflect.String:
		return opString
	case k == reflect.Struct:
		return opStruct
	case k == reflect.Array:
		return opArray
	case k == reflect.Slice && v.set:
		return opSet
	case k == reflect.Slice && v.typ.Elem().Kind() == reflect.Uint8:
		return opBytes
	case k == reflect.Slice:
		return opSlice
	case k == reflect.Map:
		return opMap
	case k == reflect.Pointer:
		return opPointer
	}
	return opInterface
}

// These begin a type name, and no code of typerule.Code does.
const (
	nameNil    = 0
	nameNumber = 1 // any number, when folded
	nameLocal  = 2 // then a serial number, which only this process knows
	nameListed = 3 // then a typenames.KeyName
)

func nameType(p *Plan) (name string, portable bool) {
	if p.op == opFoldedNumber {
		return string([]byte{nameNumber}), true
	}
	if code, ok := typerule.Code(p.typ); ok {
		return code, true
	}
	id, ok := typeIDs[p.typ]
	if !ok {
		id = uint64(len(typeIDs))
		typeIDs[p.typ] = id
	}
	return string(binary.AppendUvarint([]byte{nameLocal}, id)), false
}

// ByIdentity reports whether values of the type are keyed by their address.
func (p *Plan) ByIdentity() bool { return p.op == opIdentity }
