// Package typenames lists the named types that may leave the process inside an
// interface. Elsewhere such a type is known by its name and a digest of its shape.
package typenames

import (
	"crypto/sha256"
	"reflect"
	"slices"
	"sync"

	"github.com/memo/memo/internal/value/typerule"
)

var (
	mu     sync.RWMutex
	byName = map[string][]reflect.Type{} // several, since functions can declare types

	keyNames sync.Map // reflect.Type to string, good until the next type is added
)

// Name returns what t is called in every process.
func Name(t reflect.Type) string {
	if t.Name() == "" {
		return t.String()
	}
	return t.PkgPath() + "." + t.Name()
}

func add(t reflect.Type) {
	mu.Lock()
	defer mu.Unlock()
	if !has(t) {
		byName[Name(t)] = append(byName[Name(t)], t)
		keyNames.Clear()
	}
}

func has(t reflect.Type) bool { return slices.Contains(byName[Name(t)], t) }

// A Digest stands for the shape of a type.
type Digest [16]byte

// A Shaper digests shapes in one way, and remembers them.
type Shaper struct {
	Shape   func(reflect.Type) string
	digests sync.Map // reflect.Type to Digest
}

// Digest returns the digest of t, whether or not it is listed.
func (s *Shaper) Digest(t reflect.Type) Digest {
	d, ok := s.digests.Load(t)
	if !ok {
		sum := sha256.Sum256([]byte(s.Shape(t)))
		d = Digest(sum[:len(Digest{})])
		s.digests.Store(t, d)
	}
	return d.(Digest)
}

// Find returns the listed types that have the name and the digest, and whether any
// has the name.
func (s *Shaper) Find(name string, d Digest) (found []reflect.Type, nameIsKnown bool) {
	mu.RLock()
	defer mu.RUnlock()
	return s.find(name, d), len(byName[name]) > 0
}

func (s *Shaper) find(name string, d Digest) []reflect.Type {
	return slices.DeleteFunc(slices.Clone(byName[name]), func(t reflect.Type) bool { return s.Digest(t) != d })
}

// Code is typerule.CodeWith, for the listed types that no other could be taken for.
func (s *Shaper) Code(t reflect.Type) (code string, named []reflect.Type, ok bool) {
	mu.RLock()
	defer mu.RUnlock()
	return s.code(t)
}

func (s *Shaper) code(t reflect.Type) (code string, named []reflect.Type, ok bool) {
	return typerule.CodeWith(t, func(t reflect.Type) bool {
		return has(t) && (len(byName[Name(t)]) == 1 || len(s.find(Name(t), s.Digest(t))) == 1)
	})
}

// IsListed reports whether the named types in t are listed, even if ambiguously.
func IsListed(t reflect.Type) bool {
	mu.RLock()
	defer mu.RUnlock()
	_, _, ok := typerule.CodeWith(t, has)
	return ok
}

var whole = Shaper{Shape: typerule.WholeShape}

// KeyName returns what stands for t in a key that other processes understand, or "".
// No such name is a prefix of another. They are a stored format.
func KeyName(t reflect.Type) string {
	if name, ok := keyNames.Load(t); ok {
		return name.(string)
	}
	mu.RLock()
	defer mu.RUnlock()
	name, named, ok := whole.code(t)
	for _, t := range named {
		d := whole.Digest(t)
		name += string(d[:])
	}
	if !ok {
		name = ""
	}
	keyNames.Store(t, name)
	return name
}
