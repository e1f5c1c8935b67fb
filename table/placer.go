package table

import (
	"math/rand/v2"

	"github.com/memo/memo/internal/value/keyenc"
	"github.com/memo/memo/keys"
)

// A placer gives each key a 64-bit place, under which maps are much faster and
// smaller than under the key itself. Two keys may get one place, so whoever finds
// an entry there must still compare the keys.
type placer struct{ seed uint64 }

func newPlacer() placer { return placer{rand.Uint64()} }

func (p placer) place(key keys.Key) uint64 { return keyenc.Key(key).Hash(p.seed) }
