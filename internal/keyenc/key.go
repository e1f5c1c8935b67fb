// Package keyenc turns values into exact, comparable keys.
//
// A value is written out as bytes from which it could be read back, given its
// type. Any part that grows past a threshold is replaced by its SHA-256, and so
// is the whole if it does not fit in a Key.
//
// Keys of portable values name entries in shared stores, so the bytes written
// for them are a stored format: a change orphans those entries.
package keyenc

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"math/bits"
	"slices"
	"unique"

	"github.com/memo/memo/internal/access"
)

// Size is the number of bytes that a Key holds without hashing.
const Size = 32

// A Key is an encoding padded with zeros, or the SHA-256 of one.
type Key struct {
	w0, w1, w2, w3 uint64
	// form is zero for an unhashed encoding that means the same in every
	// process. Otherwise it tells the other cases apart, and holds on to every
	// object whose address was encoded, so that no later object can reuse it.
	form unique.Handle[form]
}

type form struct {
	hashed, local bool
	pinned        access.Address
	more          unique.Handle[form]
	scope         uint64
}

var (
	hashedForm      = unique.Make(form{hashed: true})
	localForm       = unique.Make(form{local: true})
	hashedLocalForm = unique.Make(form{hashed: true, local: true})
)

func keyOf(b *[Size]byte, f unique.Handle[form]) Key {
	le := binary.LittleEndian
	return Key{le.Uint64(b[0:]), le.Uint64(b[8:]), le.Uint64(b[16:]), le.Uint64(b[24:]), f}
}

func formOf(hashed, local bool, pins []access.Address) (f unique.Handle[form]) {
	switch {
	case len(pins) > 0:
		slices.SortFunc(pins, func(a, b access.Address) int { return cmp.Compare(a.Bits(), b.Bits()) })
		for _, p := range slices.Compact(pins) {
			f = unique.Make(form{hashed: hashed, local: true, pinned: p, more: f})
		}
	case hashed && local:
		f = hashedLocalForm
	case hashed:
		f = hashedForm
	case local:
		f = localForm
	}
	return f
}

func (k Key) describe() form {
	if k.form == (unique.Handle[form]{}) {
		return form{}
	}
	return k.form.Value()
}

// Bytes returns the key's encoding or digest.
func (k Key) Bytes() (b [Size]byte) {
	le := binary.LittleEndian
	le.PutUint64(b[0:], k.w0)
	le.PutUint64(b[8:], k.w1)
	le.PutUint64(b[16:], k.w2)
	le.PutUint64(b[24:], k.w3)
	return b
}

// Portable reports whether k means the same in every process.
func (k Key) Portable() bool { return !k.describe().local }

// Digest returns a key that stands for the portable key k, and whose bytes are
// a SHA-256 and so can be shown to other processes.
func (k Key) Digest() Key {
	var in [Size + 1]byte
	*(*[Size]byte)(in[1:]) = k.Bytes()
	if k.describe().hashed {
		in[0] = 1
	}
	return FromDigest(sha256.Sum256(in[:]))
}

// FromDigest rebuilds a key that Digest returned from its bytes.
func FromDigest(sum [Size]byte) Key { return keyOf(&sum, hashedForm) }

// Within returns a key that equals only those made from k and the same scope,
// which must not be 0. It cannot be unpacked or added to an Encoder.
func (k Key) Within(scope uint64) Key {
	k.form = unique.Make(form{local: true, more: k.form, scope: scope})
	return k
}

// Less puts keys in an arbitrary order that is the same in every process.
func (k Key) Less(o Key) bool {
	return cmp.Or(cmp.Compare(k.w0, o.w0), cmp.Compare(k.w1, o.w1),
		cmp.Compare(k.w2, o.w2), cmp.Compare(k.w3, o.w3)) < 0
}

// Hash spreads keys evenly over 64 bits. It serves to place and to sample keys,
// never to compare them.
func (k Key) Hash(seed uint64) uint64 {
	const odd1, odd2, odd3 = 0x9e3779b97f4a7c15, 0xbf58476d1ce4e5b9, 0x94d049bb133111eb
	other := bits.RotateLeft64(seed, 32)
	return fold(fold(k.w0^seed^odd1, k.w1^other^odd2)^fold(k.w2^seed^odd3, k.w3^other^odd1), odd3)
}

func fold(a, b uint64) uint64 {
	hi, lo := bits.Mul64(a, b)
	return hi ^ lo
}
