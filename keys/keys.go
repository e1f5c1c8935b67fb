// Package keys decides when two calls are the same.
//
// A [Key] is an exact encoding of a list of values. Whatever does not fit in
// the key is represented by its SHA-256, so two different calls never share a
// key by accident, as they can under a 64-bit hash.
//
// # What counts
//
//   - Numbers, strings, arrays, slices, structs and pointers count by content,
//     unexported fields included. Nil differs from empty, and floats are
//     compared by their bits.
//   - An interface counts by its dynamic type and its content.
//   - A map counts by its entries, in any order.
//   - A time.Time counts by its instant and its zone.
//   - A protobuf message counts by its fields.
//   - A func, a reflect.Type, and a pointer to a struct that holds a lock or an
//     atomic count by identity, and are never looked into.
//   - A stream (an io.Reader, an io.Writer, a channel) has no key. Nor has a web
//     framework's request object, or a transaction.
//
// Types that were prepared for github.com/mitchellh/hashstructure work as they
// are: the tags hash:"ignore", "-", "set" and "string" are honoured, and so are
// its Hashable, Includable and IncludableMap interfaces.
//
// # Other notions of sameness
//
// Pass a [Keyer] to reflectmemo.WithKeyer: [Folded], [Hashstructure], or one of
// your own that picks out what matters and hands it to [Of].
package keys

import (
	"github.com/memo/memo/internal/value/fieldpath"
	"github.com/memo/memo/internal/value/keyenc"
)

// A Key stands for a list of values. Keys are comparable, and so can index a
// map.
type Key keyenc.Key

// Of returns the key of the values, as they are now. If one cannot be keyed,
// the error has the path to the part at fault.
func Of(values ...any) (Key, error) { return encode(values, false) }

// A Keyer turns the arguments of a call into a key.
type Keyer interface {
	// Key gets the arguments that are keyed by content, in order, with a
	// variadic parameter as one slice. Calls with equal keys share a result.
	// If Key fails or panics, the call runs uncached. It must be safe for
	// concurrent use.
	Key(args ...any) (Key, error)
}

// Folded returns a keyer for which strings are equal whatever their letter
// case, as in strings.EqualFold, and numbers are equal by value whatever their
// type: "Go" is "GO", and 1 is 1.0. In all else it is like [Of].
func Folded() Keyer { return folded{} }

type folded struct{ keyenc.Folding }

func (folded) Key(args ...any) (Key, error) { return encode(args, true) }

func encode(values []any, fold bool) (Key, error) {
	e := keyenc.NewEncoder()
	e.ForSharing = true
	e.Uint(uint64(len(values)))
	for i, v := range values {
		if err := e.Any(v, fold); err != nil {
			e.Discard()
			return Key{}, err.Under(fieldpath.Argument(i))
		}
	}
	return Key(e.Finish()), nil
}
