package access

import (
	"reflect"
	"runtime"
	"sync/atomic"
	"weak"

	"github.com/puzpuzpuz/xsync/v4"
)

// An identity is the serial number of the object at some address.
type identity struct {
	serial  uint64
	object  weak.Pointer[byte]
	static  bool // part of the program's image, and so there for good
	seen    atomic.Bool
	stored  atomic.Bool
	weighed atomic.Bool
}

var (
	identities = xsync.NewMap[uint64, *identity]()
	lastSerial atomic.Uint64
)

// Identity returns a number for what a pointer, map, slice, channel or func refers
// to, or 0 for nil. A later object at the same address gets another number, and
// the object is not kept alive.
//
// Memory that Go does not manage is known only by its address, and for that
// managed is false.
func Identity(v reflect.Value) (number uint64, managed bool) {
	a := AddressOf(v)
	if a.p == nil {
		return 0, true
	}
	if id := identify(v, a); id != nil {
		return id.serial << 1, true
	}
	return a.Bits()<<1 | 1, false
}

// IsType reports whether v is the pointer inside a reflect.Type.
func IsType(v reflect.Value) bool { return v.Type() == reflect.TypeOf(v.Type()) }

// FirstSight reports true the first time that it is given a non-nil map.
func FirstSight(m reflect.Value) bool { return !identify(m, AddressOf(m)).seen.Swap(true) }

// FirstWeighing is FirstSight for another purpose.
func FirstWeighing(m reflect.Value) bool { return !identify(m, AddressOf(m)).weighed.Swap(true) }

// MarkStored records, for as long as the object lives, that the non-nil pointer v
// is part of a stored result.
func MarkStored(v reflect.Value) {
	if id := identify(v, AddressOf(v)); id != nil {
		id.stored.Store(true)
	}
}

// IsStored reports whether the non-nil pointer v was given to MarkStored.
func IsStored(v reflect.Value) bool {
	a := AddressOf(v)
	id, ok := identities.Load(a.Bits())
	return ok && id.stored.Load() && id.object.Value() == (*byte)(a.p)
}

func identify(v reflect.Value, a Address) *identity {
	p, at := (*byte)(a.p), a.Bits()
	isCurrent := func(id *identity) bool { return id != nil && (id.static || id.object.Value() == p) }
	if id, _ := identities.Load(at); isCurrent(id) {
		return id
	}
	fresh := &identity{serial: lastSerial.Add(1)}
	switch {
	case onCollect(p, func() { forget(at, fresh) }):
		fresh.object = weak.Make(p)
	case v.Kind() == reflect.Func || IsType(v):
		fresh.static = true
	default:
		return nil
	}
	id, _ := identities.Compute(at, func(old *identity, _ bool) (*identity, xsync.ComputeOp) {
		if isCurrent(old) {
			return old, xsync.CancelOp
		}
		return fresh, xsync.UpdateOp
	})
	runtime.KeepAlive(p)
	return id
}

func forget(at uint64, id *identity) {
	identities.Compute(at, func(current *identity, _ bool) (*identity, xsync.ComputeOp) {
		if current == id {
			return nil, xsync.DeleteOp
		}
		return current, xsync.CancelOp
	})
}

// onCollect reports false for memory that the garbage collector does not own. It
// goes before weak.Make, which would end the process where this only panics.
func onCollect(p *byte, f func()) (ok bool) {
	defer func() { ok = recover() == nil }()
	runtime.AddCleanup(p, func(f func()) { f() }, f)
	return true
}
