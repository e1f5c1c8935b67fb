package keyenc

import (
	"encoding/binary"
	"reflect"
	"sync"

	"github.com/memo/memo/internal/value/access"
	"github.com/memo/memo/internal/value/fieldpath"
	"github.com/memo/memo/internal/value/typenames"
)

// The limits on one key. Past either, the value is refused.
const (
	MaxDepth = 3_000_000 // nested structs, slices and maps; a list takes one level a node
	MaxBytes = 256 << 20 // of encoding, a part that is shared counting once
)

const (
	fix          = `pass plain data, use ByIdentity or, if it cannot affect the results, use IgnoreArgs or the tag hash:"ignore"`
	transientFix = `pass what the function reads from it instead; use IgnoreArgs only if it cannot affect the results, and ByIdentity only if it is never reused or changed`
)

// An Encoder builds one key from a sequence of values.
type Encoder struct {
	buf    []byte
	hashed int // bytes that digests have replaced, for MaxBytes
	local  bool
	err    *fieldpath.Error

	// ForSharing has registered types in interfaces named so that other processes know
	// them. Without it, no later registration changes a key.
	ForSharing bool
	// PortableOnly makes it an error to write what would make the key local.
	PortableOnly bool
	// Summarized is set once a value's own method has had a say in the key, which
	// then need not change when the value does.
	Summarized bool

	root      *Plan // of the value that is being added, until that has been measured
	rootValue reflect.Value

	stack  stack
	seen   map[nodeID]mark
	loops  int // references written to nodes that are part of a cycle or lead to one
	looped int // finished nodes of that kind
	spans  []span
}

var encoders = sync.Pool{New: func() any { return new(Encoder) }}

// NewEncoder returns an empty encoder, which Finish or Discard takes back.
func NewEncoder() *Encoder { return encoders.Get().(*Encoder) }

// Value adds v, whose plan is p. After an error the encoder is good only for
// Discard.
func (e *Encoder) Value(p *Plan, v reflect.Value) *fieldpath.Error {
	e.root, e.rootValue = p, v
	e.visit(p, v)
	return e.run()
}

// Any is Value for a value in an interface.
func (e *Encoder) Any(x any, folded bool) *fieldpath.Error {
	if e.root = nil; x != nil {
		e.root, e.rootValue = PlanFor(reflect.TypeOf(x), folded), reflect.ValueOf(x)
	}
	e.visitDynamic(variant{folded: folded}, reflect.ValueOf(x))
	return e.run()
}

func (e *Encoder) run() *fieldpath.Error {
	for e.err == nil {
		if e.stack.depth > MaxDepth {
			e.fail(fieldpath.Errorf("nested more than %d levels deep; %s", MaxDepth, fix))
		}
		if !e.afford(0) || e.stack.depth == 0 {
			break
		}
		e.step()
	}
	e.root, e.rootValue = nil, reflect.Value{}
	if e.looped > 0 { // so that a cycle met again is written as an equal one would be
		clear(e.seen)
		e.looped = 0
	}
	return e.err
}

// Identity adds the address in v, a pointer, map, slice, channel or func or an
// interface that holds one. Anything else in an interface counts by content.
func (e *Encoder) Identity(v reflect.Value) *fieldpath.Error {
	if v.Kind() == reflect.Interface && !v.IsNil() {
		v = v.Elem()
		e.typeName(PlanFor(v.Type(), false))
	}
	switch v.Kind() {
	case reflect.Slice:
		e.Uint(uint64(v.Len()))
		e.identity(v)
	case reflect.Pointer, reflect.Map, reflect.Chan, reflect.Func, reflect.UnsafePointer:
		e.identity(v)
	default:
		return e.Value(PlanFor(v.Type(), false), v)
	}
	return e.err
}

// Uint adds a number.
func (e *Encoder) Uint(n uint64) { e.buf = binary.AppendUvarint(e.buf, n) }

// Text adds a string.
func (e *Encoder) Text(s string) { e.text(s) }

// Key adds another key.
func (e *Encoder) Key(k Key) {
	b := k.Bytes()
	e.buf, e.local = append(e.buf, b[:]...), e.local || !k.Portable()
}

// Finish returns the key of all that was added, and ends the encoder's use.
func (e *Encoder) Finish() (k Key) {
	if len(e.buf) < Size {
		var b [Size]byte
		copy(b[:], e.buf)
		k = FromBytes(b)
	} else {
		k = hashedKey(e.buf)
	}
	if e.local {
		k.w3 |= localFlag
	}
	e.Discard()
	return k
}

// Discard ends the encoder's use without a key.
func (e *Encoder) Discard() {
	const keep = 1 << 10 // one huge argument must not leave a huge encoder in the pool
	if e.err != nil || cap(e.buf) > 64*keep || max(len(e.stack.pages)*framesPerPage, cap(e.spans), len(e.seen)) > keep {
		return
	}
	if len(e.seen) > 0 {
		clear(e.seen)
	}
	e.buf = e.buf[:0]
	e.hashed, e.loops, e.looped, e.local, e.ForSharing, e.PortableOnly, e.Summarized = 0, 0, 0, false, false, false, false
	encoders.Put(e)
}

// afford reports whether n more bytes are within MaxBytes, and fails if not.
func (e *Encoder) afford(n int) bool {
	if n > measureFrom-e.hashed-len(e.buf) {
		e.checkSize(n)
	}
	return e.err == nil
}

func (e *Encoder) checkSize(n int) {
	root := e.root
	if e.root = nil; n > MaxBytes-e.hashed-len(e.buf) || root != nil && isTooLarge(root, e.rootValue) {
		e.tooLarge()
	}
}

func (e *Encoder) tooLarge() {
	e.fail(fieldpath.Errorf("larger than %d MiB when encoded; %s", MaxBytes>>20, fix))
}

// fail records the first problem, with the path that the stack spells out.
func (e *Encoder) fail(err *fieldpath.Error) {
	if e.err != nil {
		return
	}
	const ends = 64 // more than a printed path shows of either end
	for i := e.stack.depth - 1; i >= 0; i-- {
		if i < ends || i >= e.stack.depth-ends {
			err = err.Under(e.stack.at(i).pathStep())
		}
	}
	e.err = err
}

func (e *Encoder) markLocal(t reflect.Type, why string) {
	e.local = true
	if e.PortableOnly {
		e.fail(fieldpath.Errorf("%s %s", t, why))
	}
}

func (e *Encoder) typeName(p *Plan) {
	if !p.portable && e.ForSharing {
		if name := typenames.KeyName(p.typ); name != "" {
			e.buf = append(append(e.buf, nameListed), name...)
			return
		}
	}
	e.buf = append(e.buf, p.typeName...)
	if !p.portable {
		e.markLocal(p.typ, "inside an interface has no name that other processes know; pass one to reflectmemo.RegisterTypes")
	}
}

func (e *Encoder) identity(v reflect.Value) {
	if v.Kind() == reflect.Struct {
		v = v.FieldByName("u") // of a weak.Pointer
	}
	number, _ := access.Identity(v)
	if e.Uint(number); number != 0 {
		e.markLocal(v.Type(), "is keyed by its address, which means nothing to other processes")
	}
}
