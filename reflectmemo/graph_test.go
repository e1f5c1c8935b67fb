package reflectmemo_test

import (
	"context"
	"maps"
	"math/rand/v2"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/memo/memo/internal/testmode"
	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
)

const graphNodes, graphFunctions = 30, 3

// versions has the oldest version of each node's own data that went into a result.
type versions = map[int]int64

// A graph is functions that call each other. Which nodes a node reads changes with its version.
type graph struct {
	seed      uint64
	functions [graphFunctions]func(context.Context, int) (versions, error)
	memos     [graphFunctions]*reflectmemo.Memo
	registry  *registry.Registry
	pause     time.Duration // of each computation

	version, floor [graphNodes]atomic.Int64
	runs           atomic.Int64
}

func newGraph(t *testing.T, seed uint64, room func() option, opts ...option) *graph {
	t.Helper()
	g := &graph{seed: seed, registry: registry.New()}
	for i := range g.functions {
		g.functions[i], g.memos[i] = wrap(t, func(ctx context.Context, n int) (versions, error) {
			g.runs.Add(1)
			return g.compute(ctx, n, g.get), nil
		}, append(cascading(room(), tagByKey(), reflectmemo.WithRegistry(g.registry)), opts...)...)
	}
	return g
}

func (g *graph) get(ctx context.Context, n int) versions {
	v, _ := g.functions[n%graphFunctions](ctx, n)
	return v
}

func (g *graph) afresh(ctx context.Context, n int) versions { return g.compute(ctx, n, g.afresh) }

func (g *graph) compute(ctx context.Context, n int, get func(context.Context, int) versions) versions {
	own := g.version[n].Load()
	r := rand.New(rand.NewPCG(g.seed, uint64(own*graphNodes)+uint64(n)))
	parts := make([]versions, min(n, r.IntN(4)))
	var wg sync.WaitGroup
	for i := range parts {
		switch other := r.IntN(n); r.IntN(3) {
		case 0:
			parts[i] = get(ctx, other)
		case 1:
			parts[i] = get(context.Background(), other) //nolint:contextcheck // the goroutine must be enough
		default:
			wg.Go(func() { parts[i] = get(ctx, other) })
		}
	}
	if wg.Wait(); g.pause > 0 {
		time.Sleep(g.pause)
	}
	all := versions{n: own}
	for _, part := range parts {
		for node, version := range part {
			if known, ok := all[node]; !ok || version < known {
				all[node] = version
			}
		}
	}
	return all
}

// change gives a node a new version, and reports whether it invalidated that node alone.
func (g *graph) change(t *testing.T, n int, r *rand.Rand) (alone bool) {
	t.Helper()
	version, m, way := g.version[n].Add(1), g.memos[n%graphFunctions], r.IntN(9)
	switch {
	case way < 4:
		_, _ = m.Forget(n)
	case way < 7:
		assert.NoError(t, g.registry.ForgetTag(strconv.Itoa(n)))
	case way == 7:
		assert.NoError(t, m.Clear())
	default:
		assert.NoError(t, m.Swap(nil))
	}
	for floor := g.floor[n].Load(); floor < version && !g.floor[n].CompareAndSwap(floor, version); {
		floor = g.floor[n].Load()
	}
	return way < 7
}

func TestRandomCallGraphsAgreeWithComputingAfresh(t *testing.T) {
	testmode.SkipUnderRace(t)
	for name, room := range everyTable {
		for seed := range uint64(3) {
			g, r := newGraph(t, seed, room), rand.New(rand.NewPCG(seed, 1))
			known := map[int]versions{} // what must still be stored, in a table that never evicts
			for range 400 {
				n := r.IntN(graphNodes)
				if r.IntN(6) == 0 {
					alone := g.change(t, n, r)
					maps.DeleteFunc(known, func(_ int, v versions) bool { _, read := v[n]; return read || !alone })
					continue
				}
				runs, got := g.runs.Load(), g.get(t.Context(), n)
				assert.Equal(t, g.afresh(t.Context(), n), got, name)
				if name == "Unbounded" && known[n] != nil {
					assert.Equal(t, runs, g.runs.Load(), "all else stays")
				}
				known[n] = got
			}
		}
	}
}

func TestConcurrentCallGraphsGiveNothingBuiltFromWhatWasDropped(t *testing.T) {
	const tick = time.Millisecond
	for name, room := range everyTable {
		for seed, opts := range [][]option{
			nil, nil,
			{reflectmemo.WithTTL(60 * tick), reflectmemo.RefreshAfter(20 * tick), reflectmemo.Jitter(0.5), reflectmemo.StaleOnError(time.Hour)},
			{reflectmemo.Detached(time.Hour), reflectmemo.Verify(0.1)},
		} {
			synctest.Test(t, func(t *testing.T) {
				g := newGraph(t, uint64(seed), room, opts...)
				g.pause = time.Duration(min(seed, 1)) * tick
				var wg sync.WaitGroup
				for worker := range uint64(6) {
					wg.Go(func() { g.use(t, name, rand.New(rand.NewPCG(uint64(seed), worker))) })
				}
				wg.Wait()
				time.Sleep(time.Minute)
			})
		}
	}
}

func (g *graph) use(t *testing.T, name string, r *rand.Rand) {
	t.Helper()
	for range 150 {
		n := r.IntN(graphNodes)
		if r.IntN(8) == 0 {
			g.change(t, n, r)
			continue
		}
		var floors [graphNodes]int64
		for i := range floors {
			floors[i] = g.floor[i].Load()
		}
		for node, version := range g.get(t.Context(), n) {
			assert.GreaterOrEqual(t, version, floors[node], "%s: node %d, by way of %d", name, node, n)
		}
	}
}
