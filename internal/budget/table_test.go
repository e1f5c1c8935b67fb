package budget

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/internal/testmode"
	"github.com/memo/memo/internal/value/keyenc"
)

// A modelled is a table beside a map of what it should hold.
type modelled struct {
	*Table
	entries map[Key]*Entry
	sizes   map[*Entry]int64
}

func (m *modelled) drop(evicted []*Entry) {
	for _, e := range evicted {
		if m.entries[e.Key] == e {
			delete(m.entries, e.Key)
		}
	}
}

func TestTablesAgreeWithMapsWhateverTheCostsAndSizes(t *testing.T) {
	testmode.SkipUnderRace(t)
	for seed := range uint64(12) {
		r, b := rand.New(rand.NewPCG(seed, 1)), new(Budget)
		b.SetLimit(1 << (10 + seed))
		tables := make([]*modelled, 1+r.IntN(20))
		for i := range tables {
			m := &modelled{entries: map[Key]*Entry{}, sizes: map[*Entry]int64{}}
			m.Table, tables[i] = NewTable(b, func() { m.drop(m.Evicted()) }), m
		}
		for range 40_000 {
			m, key := tables[r.IntN(1+r.IntN(len(tables)))], keyenc.OfInt(r.Int64N(1+r.Int64N(20_000)))
			switch e, chance := m.entries[key], r.IntN(10_000); {
			case chance == 0:
				b.SetLimit(1 + r.Int64N(1<<(11+seed)))
			case chance < 1000 && e != nil:
				m.Delete(e)
				delete(m.entries, key)
			case chance < 2000 || e == nil:
				e = &Entry{Key: key, Cost: time.Duration(r.Int64N(1<<r.IntN(62))) - 1}
				m.entries[key], m.sizes[e] = e, SlotSize+r.Int64N(1<<r.IntN(12))
				evicted, settle := m.Put(e, Price{Size: m.sizes[e], Cost: e.Cost}, true)
				if m.drop(evicted); settle {
					b.Settle()
				}
				require.LessOrEqual(t, b.used(), b.limit)
			}
			require.Same(t, m.entries[key], m.Get(key, false))
		}
		for _, m := range tables {
			var held int64
			for key, e := range m.entries {
				require.Same(t, e, m.Peek(key))
				held += packSize(m.sizes[e]).bytes()
			}
			assert.Equal(t, held, m.share.held)
		}
	}
}
