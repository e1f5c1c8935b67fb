package table

import (
	"math/rand/v2"

	"github.com/memo/memo/internal/value/keyenc"
	"github.com/memo/memo/keys"
)

// A hasher gives each key a 64-bit hash, under which maps are much faster and
// smaller than under the key itself. Two keys may get one hash, so whoever finds
// an entry there must still compare the keys.
type hasher struct{ seed uint64 }

func newHasher() hasher { return hasher{rand.Uint64()} }

func (p hasher) hash(key keys.Key) uint64 { return keyenc.Key(key).Hash(p.seed) }
