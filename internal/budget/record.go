package budget

import (
	"math"
	"math/bits"
)

// A record is what the policy knows of one entry, in eight bytes.
type record struct {
	// priority is relative to its segment's base, which keeps it precise however far the
	// floor has risen.
	priority float32
	size     packedSize
	worth    level // nanoseconds saved by a hit, for each byte
	usage
}

func (r *record) setCost(cost level) { r.worth = levelOf(cost.value() / float32(r.size.bytes())) }
func (r *record) cost() level        { return levelOf(r.worth.value() * float32(r.size.bytes())) }

// usage is a count of uses in three bits, the awaitsHit flag, and a time in four bits.
type usage uint8

const (
	maxUses = 7
	// awaitsHit marks an entry that has had no hit since it was stored.
	awaitsHit = 8
	// maxIdle is the most ticks that can be told apart.
	maxIdle = 15
)

func (u usage) uses() int       { return int(u & maxUses) }
func (u usage) awaitsHit() bool { return u&awaitsHit != 0 }

// idle is how many ticks before its segment's base the entry was last used.
func (u usage) idle() int { return int(u >> 4) }

func (u usage) withIdle(ticks int) usage { return u&15 | usage(min(ticks, maxIdle))<<4 }

// A class says whether a key has been asked for more than once. A scan displaces only those
// that have not.
type class uint8

const (
	unproven class = iota
	proven
	classes
)

func (u usage) class() class {
	if u.uses() > 1 {
		return proven
	}
	return unproven
}

// A packedSize is a number of bytes with ten significant bits.
type packedSize uint16

// packSize rounds up.
func packSize(bytes int64) packedSize {
	shift := max(bits.Len64(uint64(bytes))-10, 0)
	digits := (bytes-1)>>shift + 1
	if digits == 1<<10 {
		digits, shift = digits/2, shift+1
	}
	return packedSize(shift<<10 | int(digits))
}

func (p packedSize) bytes() int64 { return int64(p&1023) << (p >> 10) }

// PackSize keeps a size in 16 bits.
func PackSize(bytes int64) uint16 { return uint16(packSize(bytes)) }

// UnpackSize undoes PackSize, to within a thousandth.
func UnpackSize(packed uint16) int64 { return packedSize(packed).bytes() }

// A level is a positive number on a scale of four steps to each doubling, from 2⁻²⁴ to 2⁴⁰.
// Zero stands for one that is not known.
type level uint8

const (
	doubling   = 4
	levelOfOne = 24 * doubling
)

// levelOf takes the exponent of a float and the first two bits of its fraction, rounded.
func levelOf(x float32) level {
	const one = 127 * doubling
	return level(min(max(int((math.Float32bits(x)+1<<20)>>21)-one+levelOfOne, 1), math.MaxUint8))
}

func (l level) value() float32 {
	return math.Float32frombits((uint32(l) + 127*doubling - levelOfOne) << 21)
}

// times returns l doubled n times.
func (l level) times(n int) level { return level(min(int(l)+n*doubling, math.MaxUint8)) }
