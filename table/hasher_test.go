package table

import (
	"encoding/binary"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/internal/value/keyenc"
	"github.com/memo/memo/keys"
)

type keyOnly struct{ key keys.Key }

func (e *keyOnly) Key() keys.Key { return e.key }
func (*keyOnly) Size() int64     { return 1 }

// colliding returns two entries with one hash. Under the seed 0, this first word
// zeroes the product that the second goes into.
func colliding(t *testing.T, p *hasher) (a, b Entry) {
	t.Helper()
	p.seed = 0
	var bytes [keyenc.Size]byte
	binary.LittleEndian.PutUint64(bytes[:], 0x9e3779b97f4a7c15)
	a = &keyOnly{keys.Key(keyenc.FromBytes(bytes))}
	bytes[8]++
	b = &keyOnly{keys.Key(keyenc.FromBytes(bytes))}
	require.Equal(t, p.hash(a.Key()), p.hash(b.Key()))
	return a, b
}

func TestUnboundedKeepsBothKeysOfOneHash(t *testing.T) {
	tbl := Unbounded(0)
	a, b := colliding(t, &tbl.(*unbounded).hasher)
	tbl.Put(a)
	assert.Nil(t, tbl.Get(b.Key()))
	tbl.Put(b)
	assert.Same(t, a, tbl.Get(a.Key()))
	tbl.Delete(a.Key())
	assert.Same(t, b, tbl.Get(b.Key()))
	tbl.Put(&keyOnly{b.Key()})
	tbl.Delete(b.Key())
	assert.Nil(t, tbl.Get(b.Key()))
}

func TestBoundedEvictsOneOfTwoKeysOfOneHash(t *testing.T) {
	tbl := Bounded(10)
	a, b := colliding(t, &tbl.(*bounded).hasher)
	tbl.Put(a)
	assert.Nil(t, tbl.Get(b.Key()))
	assert.Equal(t, []Entry{a}, tbl.Put(b))
	tbl.Delete(a.Key())
	assert.Same(t, b, tbl.Peek(b.Key()))
}
