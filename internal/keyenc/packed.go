package keyenc

import (
	"crypto/sha256"
	"encoding/binary"
	"math"
	"reflect"
	"unique"

	"github.com/memo/memo/internal/access"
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
		for _, f := range p.fields {
			if !f.plan.Packable() {
				return false
			}
		}
		return p.flat && len(p.fields) == p.typ.NumField()
	}
	return false
}

// Pack returns the key of packable values.
func Pack(values ...reflect.Value) Key {
	var p packer
	for i := range values {
		if !p.add(values[i]) {
			return packHashed(values)
		}
	}
	return keyOf(&p.buf, unique.Handle[form]{})
}

// A packer writes each number as a word, and each string after its length.
type packer struct {
	buf  [Size]byte
	used int
}

// add reports whether v fitted.
func (p *packer) add(v reflect.Value) bool {
	switch v.Kind() {
	case reflect.String:
		s := v.String()
		if len(s) >= Size-p.used {
			return false
		}
		p.buf[p.used] = byte(len(s))
		p.used += 1 + copy(p.buf[p.used+1:], s)
	case reflect.Struct:
		for i := range v.NumField() {
			if !p.add(v.Field(i)) {
				return false
			}
		}
	default:
		if p.used > Size-8 {
			return false
		}
		binary.LittleEndian.PutUint64(p.buf[p.used:], wordOf(v))
		p.used += 8
	}
	return true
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
	return FromDigest(sha256.Sum256(buf))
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
	}
	return binary.AppendUvarint(buf, wordOf(v))
}

// Unpackable reports whether a key from Pack holds the values themselves.
func (k Key) Unpackable() bool { return k.form == unique.Handle[form]{} }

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
	case reflect.String:
		end := 1 + int(b[0])
		v.SetString(string(b[1:end]))
		return b[end:]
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
