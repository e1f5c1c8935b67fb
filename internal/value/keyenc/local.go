package keyenc

import (
	"crypto/sha256"
	"encoding/binary"
	"hash/maphash"
	"math/rand/v2"
	"reflect"

	"github.com/memo/memo/internal/value/access"
)

// Local packing is for keys that stay in the process and in the library's own tables. It
// takes arrays too, and one more value of any packable type. What does not fit in a key
// gives a probe: a quick hash, by which a table finds the entry whose arguments the caller
// then compares. The whole key has that hash and a SHA-256, and is made only on a miss.

// PackableLocally reports whether Probe takes values of the plan's type.
func (p *Plan) PackableLocally() bool { return p.packsLocally }

func (p *Plan) planLocalPacking() bool {
	switch p.op {
	case opArray:
		return p.elem.packsLocally
	case opStruct:
		return p.packsByFields((*Plan).PackableLocally)
	}
	return p.Packable()
}

// CanProbe reports whether Probe takes x as its extra value.
func CanProbe(x any) bool {
	if _, ok := x.(string); ok || x == nil {
		return true
	}
	return PlanFor(reflect.TypeOf(x), false).packsLocally
}

var (
	textSeed = maphash.MakeSeed()
	wordSeed = rand.Uint64()
	stringID = access.TypeID(reflect.TypeFor[string]())
)

// Probe returns the key of the values and extra, if they fit in one, and otherwise a probe.
func Probe(values []reflect.Value, extra any) Key {
	var p packer
	p.addAll(values)
	switch text := extra.(type) {
	case nil:
	case string: // the commonest, without reflection
		p.word(stringID)
		p.text(text)
	default:
		p.word(access.TypeID(reflect.TypeOf(extra)))
		p.add(reflect.ValueOf(extra))
	}
	if p.fits() {
		return p.key()
	}
	h := wordSeed
	for i := range values {
		h = quickHash(h, values[i])
	}
	if extra != nil {
		h = quickHash(mix(h, access.TypeID(reflect.TypeOf(extra))), reflect.ValueOf(extra))
	}
	return Key{w0: h, w3: flagMask}
}

// OfInt is Pack, and Probe too, for one signed integer.
func OfInt(n int64) Key { return Key{w0: uint64(n)} }

// OfText is Probe for one string.
func OfText(s string) Key {
	if len(s) < Size {
		if k := packText(access.Bytes(s)); k.w3&flagMask == 0 {
			return k
		}
	}
	return Key{w0: mix(wordSeed, maphash.Comparable(textSeed, s)), w3: flagMask}
}

// packText is packer.text, unrolled.
func packText(b []byte) (k Key) {
	k.w0 = uint64(len(b)) | littleEndian(b)<<8
	if len(b) > 7 {
		k.w1 = littleEndian(b[7:])
	}
	if len(b) > 15 {
		k.w2 = littleEndian(b[15:])
	}
	if len(b) > 23 {
		k.w3 = littleEndian(b[23:])
	}
	return k
}

// OfUUID is Probe for the bytes of one value whose plan IsUUID.
func OfUUID(b []byte) Key {
	return Key{w0: binary.LittleEndian.Uint64(b), w1: binary.LittleEndian.Uint64(b[8:])}
}

// IsUUID reports whether the type is an array of 16 bytes.
func (p *Plan) IsUUID() bool {
	return p.op == opArray && p.typ.Len() == 16 && p.typ.Elem().Kind() == reflect.Uint8
}

// IsProbe reports whether k, which came from Probe, is less than a whole key.
func (k Key) IsProbe() bool { return k.w3&flagMask == flagMask }

// Extends reports whether k may be the whole key of a probe.
func (k Key) Extends(probe Key) bool { return k.w0 == probe.w0 && k.IsProbe() }

// PackLocal returns the whole key of what Probe takes.
func PackLocal(values []reflect.Value, extra any) Key {
	probe := Probe(values, extra)
	if !probe.IsProbe() {
		return probe
	}
	var room [4 * maxContent]byte
	buf := room[:0]
	for _, v := range values {
		buf = appendPacked(buf, v)
	}
	if extra != nil {
		buf = appendPacked(binary.AppendUvarint(buf, access.TypeID(reflect.TypeOf(extra))), reflect.ValueOf(extra))
	}
	k := FromBytes(sha256.Sum256(buf))
	k.w0, k.w3 = probe.w0, k.w3|flagMask
	return k
}

func mix(h, word uint64) uint64 { return fold(h^word, 0x9e3779b97f4a7c15) }

func quickHash(h uint64, v reflect.Value) uint64 {
	switch v.Kind() {
	case reflect.String:
		return mix(h, maphash.Comparable(textSeed, v.String()))
	case reflect.Struct:
		for i := range v.NumField() {
			h = quickHash(h, v.Field(i))
		}
		return h
	case reflect.Array:
		if isByteArray(v) {
			var room [maxContent]byte
			return mix(h, maphash.Bytes(textSeed, bytesOf(v, room[:0])))
		}
		for i := range v.Len() {
			h = quickHash(h, v.Index(i))
		}
		return h
	}
	return mix(h, wordOf(v))
}

// SamePacked reports whether two values of one packable type have one key.
func SamePacked(a, b reflect.Value) bool {
	switch a.Kind() {
	case reflect.String:
		return a.String() == b.String()
	case reflect.Struct:
		for i := range a.NumField() {
			if !SamePacked(a.Field(i), b.Field(i)) {
				return false
			}
		}
		return true
	case reflect.Array:
		if isByteArray(a) && a.CanAddr() && b.CanAddr() {
			return string(a.Bytes()) == string(b.Bytes())
		}
		for i := range a.Len() {
			if !SamePacked(a.Index(i), b.Index(i)) {
				return false
			}
		}
		return true
	}
	return wordOf(a) == wordOf(b)
}

func isByteArray(v reflect.Value) bool { return v.Len() > 0 && v.Index(0).Kind() == reflect.Uint8 }

// bytesOf returns those of an array, where they lie or else in room.
func bytesOf(v reflect.Value, room []byte) []byte {
	if v.CanAddr() {
		return v.Bytes()
	}
	for i := range v.Len() {
		room = append(room, byte(v.Index(i).Uint()))
	}
	return room
}

func (p *packer) array(v reflect.Value) {
	t := v.Type()
	switch n := t.Len(); {
	case n > Size:
		p.used += Size
	case t.Elem().Kind() != reflect.Uint8:
		for i := range n {
			p.add(v.Index(i))
		}
	case v.CanAddr():
		p.bytes(v.Bytes())
	default:
		var room [Size]byte
		p.bytes(bytesOf(v, room[:0]))
	}
}

func (p *packer) bytes(b []byte) {
	for ; len(b) > 0; b = b[min(len(b), 8):] {
		p.word(littleEndian(b))
	}
}

func unpackArray(v reflect.Value, b []byte) (rest []byte) {
	if isByteArray(v) {
		return b[(copy(v.Bytes(), b)+7)&^7:]
	}
	for i := range v.Len() {
		b = unpack(v.Index(i), b)
	}
	return b
}
