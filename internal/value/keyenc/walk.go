package keyenc

import (
	"reflect"

	"github.com/memo/memo/internal/value/access"
	"github.com/memo/memo/internal/value/fieldpath"
	"github.com/memo/memo/internal/value/typerule"
)

// A frame is a value whose parts are being encoded. The walk keeps its own
// stack of them, so that no value can overflow the goroutine's.
type frame struct {
	plan *Plan
	v    reflect.Value
	next int // the part to visit next
	node node
	bag  *bag // the parts of a map or set
}

// A stack grows by whole pages, so that a deep one is never copied.
type stack struct {
	pages []*[framesPerPage]frame
	depth int
}

const framesPerPage = 64

func (s *stack) at(i int) *frame { return &s.pages[uint(i)/framesPerPage][uint(i)%framesPerPage] }

func (s *stack) push(f frame) {
	if s.depth == len(s.pages)*framesPerPage {
		s.pages = append(s.pages, new([framesPerPage]frame))
	}
	*s.at(s.depth) = f
	s.depth++
}

func (f *frame) pathStep() string {
	switch {
	case f.next == 0:
		return ""
	case f.plan.op == opStruct:
		return "." + f.plan.fields[f.next-1].Name
	case f.plan.op == opMap:
		return fieldpath.MapEntry
	case f.plan.op == opPointer:
		return ""
	}
	return fieldpath.Index(f.next - 1)
}

// visit encodes v at once if it can, and otherwise pushes a frame for it.
func (e *Encoder) visit(p *Plan, v reflect.Value) {
	if p.flat {
		e.flat(p, v)
		return
	}
	switch p.op {
	case opStruct, opArray:
		e.push(frame{plan: p, v: v})
	case opInterface:
		e.visitDynamic(p.variant, v.Elem())
	case opIdentity:
		if e.identity(v); typerule.HoldsTransaction(v, p.transactions) {
			e.fail(fieldpath.Errorf("what this %s works on is %s; %s", p.typ, typerule.Transaction, transientFix))
		}
	case opHashable:
		e.hashable(p, v)
	case opZeroOnly:
		e.zeroOnly(v, p.problem)
	case opNilOnly:
		if e.buf = append(e.buf, tagNil); !typerule.Nilable(v.Kind()) || !v.IsNil() {
			e.fail(fieldpath.Errorf("%s", p.problem))
		}
	default:
		e.visitReference(p, v)
	}
}

// zeroOnly writes nothing, since it lets just one value pass. A stream that
// cannot be nil, such as io.Discard, does not pass even then.
func (e *Encoder) zeroOnly(v reflect.Value, problem string) {
	if !v.IsZero() || !typerule.Nilable(v.Kind()) && typerule.Of(v.Type()).Class == typerule.Stream {
		e.fail(fieldpath.Errorf("%s", problem))
	}
}

func (e *Encoder) unreadable(f *field, v reflect.Value) {
	if !v.IsZero() {
		e.fail(fieldpath.Errorf("%s; %s", f.Unreadable, fix))
	}
}

// visitDynamic visits the content of an interface, which is invalid for nil.
func (e *Encoder) visitDynamic(setting variant, v reflect.Value) {
	if !v.IsValid() {
		e.buf = append(e.buf, nameNil)
		return
	}
	dynamic := planOf(variant{typ: v.Type(), folded: setting.folded, set: setting.set})
	e.typeName(dynamic)
	if dynamic.op != opStruct && dynamic.op != opArray {
		e.visit(dynamic, v)
		return
	}
	// Interfaces share their boxes as pointers share their targets.
	if n, fresh := e.open(nodeID{access.Box(v), -1, dynamic}); fresh {
		e.fill(n, dynamic, v)
	}
}

// fill makes v the content of the open node n.
func (e *Encoder) fill(n node, p *Plan, v reflect.Value) {
	if p.flat {
		e.flat(p, v)
		e.close(n)
		return
	}
	e.push(frame{plan: p, v: v, node: n})
}

func (e *Encoder) visitReference(p *Plan, v reflect.Value) {
	if v.IsNil() {
		e.buf = append(e.buf, tagNil)
		return
	}
	id := nodeID{at: access.AddressOf(v), plan: p}
	switch p.op {
	case opBytes:
		e.bytes(id, v.Bytes())
		return
	case opSlice, opSet:
		id.length = v.Len()
	}
	n, fresh := e.open(id)
	if !fresh || p.op == opMap && !e.afford(v.Len()*p.key.least) {
		return
	}
	switch {
	case p.op == opPointer && (p.elem.flat || p.elem.op == opStruct):
		e.fill(n, p.elem, v.Elem())
		return
	case p.op == opSlice && p.elem.flat:
		e.Uint(uint64(id.length))
		e.flatElements(p.elem, v)
	case p.op == opMap && p.key.flat && p.elem.flat:
		e.flatMap(p, v)
	default:
		e.push(frame{plan: p, v: v, node: n})
		return
	}
	e.close(n)
}

func (e *Encoder) push(f frame) {
	switch f.plan.op {
	case opStruct:
		if f.plan.needAddr {
			f.v = access.Addressable(f.v)
		}
	case opSlice:
		e.Uint(uint64(f.v.Len()))
	case opSet:
		f.bag = e.openBag(nil, f.plan.elem, reflect.Value{}, f.v)
	case opMap:
		keys, values := mapEntries(f.v)
		f.bag = e.openBag(f.plan.key, f.plan.elem, keys, values)
	}
	e.stack.push(f)
}

// step visits the next part of the top frame, or pops it if there is none.
func (e *Encoder) step() {
	f := e.stack.at(e.stack.depth - 1)
	p, i := f.plan, f.next
	f.next++
	switch {
	case f.bag != nil:
		if e.stepBag(f.bag, i) {
			return
		}
	case p.op == opStruct:
		for ; i < len(p.fields); i++ {
			depth := e.stack.depth
			f.next = i + 1
			e.visitField(p, &p.fields[i], f.v)
			if e.stack.depth > depth || e.err != nil {
				return
			}
		}
	case p.op == opPointer:
		if i == 0 {
			e.visit(p.elem, f.v.Elem())
			return
		}
	case i < f.v.Len() && (i == 0 || p.elem.typ.Size() > 0):
		e.visit(p.elem, f.v.Index(i))
		return
	}
	n := f.node
	*f = frame{}
	e.stack.depth--
	if n.id.plan != nil {
		e.close(n)
	}
}

func (e *Encoder) visitField(p *Plan, f *field, parent reflect.Value) {
	v := access.Field(parent, f.Index)
	switch {
	case f.Stringer || p.includes || p.includesMaps:
		e.preparedField(p, f, parent, v)
	case f.Unreadable != "":
		e.unreadable(f, v)
	default:
		e.visit(f.plan, v)
	}
}
