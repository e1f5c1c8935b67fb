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
	"crypto/sha512"
	"encoding/binary"
	"math/bits"
)

// Size is the number of bytes in a Key.
const Size = 32

// A Key is an encoding padded with zeros, or the SHA-256 of one. Its last two bits
// are flags instead.
//
// It is four plain words because that is the most that the compiler keeps in
// registers. With a fifth, a hit takes twice as long.
type Key struct{ w0, w1, w2, w3 uint64 }

const (
	hashedFlag = 1 << 63
	localFlag  = 1 << 62 // it means nothing to another process
	flagMask   = hashedFlag | localFlag
)

// FromBytes is the inverse of Key.Bytes.
func FromBytes(b [Size]byte) Key {
	le := binary.LittleEndian
	return Key{le.Uint64(b[0:]), le.Uint64(b[8:]), le.Uint64(b[16:]), le.Uint64(b[24:])}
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

func hashedKey(encoding []byte) Key {
	k := FromBytes(sha256.Sum256(encoding))
	k.w3 = k.w3&^flagMask | hashedFlag
	return k
}

// Portable reports whether k means the same in every process.
func (k Key) Portable() bool { return k.w3&localFlag == 0 }

// Digest returns a key that stands for k, and whose bytes are a SHA-256. If k is
// portable, they can be shown to other processes.
func (k Key) Digest() Key {
	b := k.Bytes()
	return hashedKey(b[:])
}

// Within returns a key that equals only those made from k and the same scope.
func (k Key) Within(scope uint64) Key {
	b := k.Bytes()
	k = FromBytes(sha512.Sum512_256(binary.AppendUvarint(b[:], scope))) // a hash that no other key is made by
	k.w3 |= flagMask
	return k
}

// Equal is ==, which the compiler would make a call of.
func (k Key) Equal(o Key) bool { return (k.w0^o.w0)|(k.w1^o.w1)|(k.w2^o.w2)|(k.w3^o.w3) == 0 }

// Less puts keys in an arbitrary order that is the same in every process.
func (k Key) Less(o Key) bool {
	return cmp.Or(cmp.Compare(k.w0, o.w0), cmp.Compare(k.w1, o.w1),
		cmp.Compare(k.w2, o.w2), cmp.Compare(k.w3, o.w3)) < 0
}

// Hash spreads keys evenly over 64 bits. It serves to place and to sample keys,
// never to compare them.
func (k Key) Hash(seed uint64) uint64 {
	const odd1, odd2, odd3 = 0x9e3779b97f4a7c15, 0xbf58476d1ce4e5b9, 0x94d049bb133111eb
	if k.IsProbe() { // so that a probe leads to its whole key
		return fold(k.w0^seed^odd1, odd3)
	}
	other := bits.RotateLeft64(seed, 32)
	return fold(fold(k.w0^seed^odd1, k.w1^other^odd2)^fold(k.w2^seed^odd3, k.w3^other^odd1), odd3)
}

func fold(a, b uint64) uint64 {
	hi, lo := bits.Mul64(a, b)
	return hi ^ lo
}
