package keyenc

import (
	"crypto/sha256"
	"encoding/binary"
	"math"
	"reflect"

	"github.com/memo/memo/internal/value/access"
)

// Packing is a second encoding, for numbers, strings and structs of them. It
// needs no plan and lets no value escape to the heap. A list of types must use
// either it or an Encoder, never both.

// Packable reports whether Pack takes values of the plan's type.
func (p *Plan) Packable() bool {
	switch p.op {
	case opBool, opInt, opUint, opString:
		return true
	case opFloat:
		return p.typ.Kind() == reflect.Float64
	case opStruct:
		return p.packsByFields((*Plan).Packable)
	}
	return false
}

// packsByFields reports whether a struct is no more than its fields, and each of them packs.
func (p *Plan) packsByFields(packs func(*Plan) bool) bool {
	for _, f := range p.fields {
		if !packs(f.plan) {
			return false
		}
	}
	return p.flat && len(p.fields) == p.typ.NumField()
}

// Pack returns the key of packable values.
func Pack(values ...reflect.Value) Key {
	var p packer
	if p.addAll(values); !p.fits() {
		return packHashed(values)
	}
	return p.key()
}

// A packer gives each number a word, and each string the words for its length, in
// one byte, and its bytes.
type packer struct {
	words [Size / 8]uint64
	used  int // more than there are words, once they have overflowed
}

func (p *packer) fits() bool { return p.used <= len(p.words) && p.words[3]&flagMask == 0 }
func (p *packer) key() Key   { return Key{p.words[0], p.words[1], p.words[2], p.words[3]} }

func (p *packer) addAll(values []reflect.Value) {
	for i := range values {
		switch v := values[i]; { // the commonest cases, with a call the less
		case v.CanInt():
			p.word(uint64(v.Int()))
		case v.Kind() == reflect.String:
			p.text(v.String())
		default:
			p.add(v)
		}
	}
}

func (p *packer) word(w uint64) {
	p.words[p.used&3] = w
	p.used++
}

func (p *packer) add(v reflect.Value) {
	switch v.Kind() {
	case reflect.String:
		p.text(v.String())
	case reflect.Struct:
		for i := range v.NumField() {
			p.add(v.Field(i))
		}
	case reflect.Array:
		p.array(v)
	default:
		p.word(wordOf(v))
	}
}

func (p *packer) text(s string) {
	if len(s) >= Size {
		p.used += Size
		return
	}
	b := access.Bytes(s)
	first := min(len(b), 7)
	p.word(uint64(len(b)) | littleEndian(b[:first])<<8)
	for b = b[first:]; len(b) > 0; b = b[min(len(b), 8):] {
		p.word(littleEndian(b))
	}
}

// littleEndian reads the first 8 bytes, or all if there are fewer, in loads that may overlap.
func littleEndian(b []byte) uint64 {
	switch n := uint(len(b)); {
	case n >= 8:
		return binary.LittleEndian.Uint64(b)
	case n >= 4:
		return uint64(binary.LittleEndian.Uint32(b)) | uint64(binary.LittleEndian.Uint32(b[n-4:]))<<((n-4)*8&63)
	case n > 0:
		return uint64(b[0]) | uint64(b[n/2])<<(n/2*8&63) | uint64(b[n-1])<<((n-1)*8&63)
	}
	return 0
}

func wordOf(v reflect.Value) uint64 {
	switch {
	case v.CanInt():
		return uint64(v.Int())
	case v.CanUint():
		return v.Uint()
	case v.CanFloat():
		return math.Float64bits(v.Float())
	case v.Bool():
		return 1
	}
	return 0
}

func packHashed(values []reflect.Value) Key {
	var room [4 * maxContent]byte
	buf := room[:0]
	for _, v := range values {
		buf = appendPacked(buf, v)
	}
	return hashedKey(buf)
}

func appendPacked(buf []byte, v reflect.Value) []byte {
	switch v.Kind() {
	case reflect.String:
		s := v.String()
		if len(s) <= maxContent {
			return append(append(buf, byte(tagShort+len(s))), s...)
		}
		sum := sha256.Sum256(access.Bytes(s))
		return append(append(buf, tagDigest), sum[:]...)
	case reflect.Struct:
		for i := range v.NumField() {
			buf = appendPacked(buf, v.Field(i))
		}
		return buf
	case reflect.Array:
		if isByteArray(v) {
			return append(buf, bytesOf(v, nil)...)
		}
		for i := range v.Len() {
			buf = appendPacked(buf, v.Index(i))
		}
		return buf
	}
	return binary.AppendUvarint(buf, wordOf(v))
}

// Unpackable reports whether a key from Pack holds the values themselves.
func (k Key) Unpackable() bool { return k.w3&flagMask == 0 }

// Unpack sets the addressable values to those that Pack made k from.
func (k Key) Unpack(values []reflect.Value) {
	b := k.Bytes()
	rest := b[:]
	for _, v := range values {
		rest = unpack(v, rest)
	}
}

func unpack(v reflect.Value, b []byte) (rest []byte) {
	switch v.Kind() {
	case reflect.Struct:
		for i := range v.NumField() {
			b = unpack(access.Field(v, i), b)
		}
		return b
	case reflect.Array:
		return unpackArray(v, b)
	case reflect.String:
		end := 1 + int(b[0])
		v.SetString(string(b[1:end]))
		return b[(end+7)&^7:]
	}
	switch word := binary.LittleEndian.Uint64(b); {
	case v.CanInt():
		v.SetInt(int64(word))
	case v.CanUint():
		v.SetUint(word)
	case v.CanFloat():
		v.SetFloat(math.Float64frombits(word))
	default:
		v.SetBool(word != 0)
	}
	return b[8:]
}
