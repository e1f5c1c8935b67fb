package cascade

import (
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/internal/value/keyenc"
)

type source struct{ function, key int }

// survivors checks which nodes have become invalid, now that h has forgotten a key, and returns the rest.
func survivors(t *testing.T, live []*Node, sources map[*Node]map[source]bool, forgotten source, h *Holder, exact bool) []*Node {
	t.Helper()
	for _, n := range live {
		isOwn := n.holder == h && n.key == keyenc.OfInt(int64(forgotten.key)) // the cache finds these itself
		if !isOwn && (sources[n][forgotten] || exact) {
			require.Equal(t, sources[n][forgotten], n.Invalid())
		}
	}
	return slices.DeleteFunc(live, func(n *Node) bool {
		if sources[n][forgotten] {
			n.Release()
		}
		return sources[n][forgotten] || n.Invalid()
	})
}

// Each node is checked against the set of all that it was built from. With a small allowance
// more may be invalid than need be, but never less.
func TestInvalidationReachesJustWhatWasBuiltFromAKey(t *testing.T) {
	for seed, allowance := range []int64{1 << 30, 1 << 30, 1, 2000, 20_000} {
		r := rand.New(rand.NewPCG(uint64(seed), 16))
		var holders [3]*Holder
		for i := range holders {
			holders[i] = NewHolder(new(Index), func([]*Node) {})
			holders[i].Allowance.Store(allowance)
		}
		var live []*Node
		sources := map[*Node]map[source]bool{}
		for range 4000 {
			own := source{r.IntN(3), r.IntN(300)}
			h, key, tag := holders[own.function], keyenc.OfInt(int64(own.key)), strconv.Itoa(own.key)
			switch chance := r.IntN(100); {
			case chance < 4:
				if chance < 2 {
					h.index.Forget(key)
				} else {
					h.index.ForgetTag(tag)
				}
				live = survivors(t, live, sources, own, h, allowance == 1<<30)
			case len(live) > 60:
				i := r.IntN(len(live))
				live[i].Release()
				live = slices.Delete(live, i, i+1)
			default:
				n := h.NewNode(key, []string{tag}, false)
				sources[n] = map[source]bool{own: true}
				for range min(len(live), r.IntN(1+r.IntN(6))*(1+r.IntN(20)/19*20)) {
					read := live[r.IntN(len(live))]
					require.True(t, Readers{n}.Read(read))
					maps.Copy(sources[n], sources[read])
				}
				_, ok := n.Store(false)
				require.True(t, ok)
				live = append(live, n)
			}
			require.LessOrEqual(t, h.remote.bytes, allowance)
		}
		for _, h := range holders {
			if h.Abandon(); allowance < 1<<30 {
				h.index.Clear(false) // summaries may have read each other
			}
		}
		for _, h := range holders {
			assert.Zero(t, h.Bytes())
			assert.Zero(t, h.index.byKey.len)
			assert.Empty(t, h.index.byTag.sets)
		}
	}
}
