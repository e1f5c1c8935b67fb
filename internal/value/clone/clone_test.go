package clone_test

import (
	"container/list"
	"crypto/elliptic"
	"io"
	"log/slog"
	"net/netip"
	"reflect"
	"runtime"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/internal/value/clone"
)

func copyOf[T any](v T, mode clone.Mode) T {
	return clone.All([]reflect.Value{reflect.ValueOf(&v).Elem()}, mode)[0].Interface().(T)
}

func TestACopyHasItsOwnMemoryAndTheSameShape(t *testing.T) {
	type node struct {
		self   *node
		counts map[*node][]int
		boxed  any
		empty  []int
	}
	original := &node{boxed: [1][]int{{1}}, empty: []int{}}
	original.self, original.counts = original, map[*node][]int{original: {2}}
	c := copyOf(original, clone.Whole)
	original.counts[original][0], original.boxed.([1][]int)[0][0] = 0, 0

	assert.NotSame(t, original, c)
	assert.Same(t, c, c.self)
	assert.Equal(t, []int{2}, c.counts[c])
	assert.Equal(t, [1][]int{{1}}, c.boxed)
	assert.NotNil(t, c.empty)
}

func TestPointersIntoTheMiddleFollowTheCopy(t *testing.T) {
	l := list.New()
	l.PushBack(1)
	l.PushBack(2)
	var items []any
	for e := copyOf(l, clone.Whole).Front(); e != nil; e = e.Next() {
		items = append(items, e.Value)
	}
	assert.Equal(t, []any{1, 2}, items)

	type ranking struct {
		best      *int
		tail, all []int
	}
	all := []int{1, 2, 3}
	c := copyOf(ranking{&all[1], all[1:], all}, clone.Whole)
	*c.best = 9
	assert.Equal(t, [][]int{{1, 9, 3}, {9, 3}, {1, 2, 3}}, [][]int{c.all, c.tail, all})
}

func TestWhatIsComparedByAddressIsShared(t *testing.T) {
	for _, v := range []any{io.EOF, netip.MustParseAddr("10.0.0.1"), elliptic.P256(), &sync.Mutex{}, time.Local, time.Now(), reflect.TypeFor[int](), io.Discard} {
		assert.True(t, v == copyOf(v, clone.Whole), "%T", v)
	}
}

func TestValuesThatLeanOnTheRuntimeStillWork(t *testing.T) {
	assert.Equal(t, "int", copyOf(reflect.ValueOf(1000), clone.Whole).Type().String())

	pc, _, _, _ := runtime.Caller(0)
	frame, _ := runtime.CallersFrames([]uintptr{pc}).Next()
	assert.Equal(t, frame.Function, copyOf(frame, clone.Whole).Func.Name())

	at := time.Unix(1e9, 0)
	assert.Same(t, at.Location(), copyOf(slog.TimeValue(at), clone.Whole).Time().Location())
	assert.Equal(t, "text", copyOf(slog.StringValue("text"), clone.Whole).String())
}

type hashed struct{ Views map[int]int }

func (hashed) Hash() (uint64, error) { return 1, nil }

func TestWhatKeyingDoesNotReadIsNotRead(t *testing.T) {
	type account struct {
		mu   sync.Mutex  `hash:"ignore"`
		last string      `hash:"ignore"`
		seen map[int]int `hash:"ignore"`
		doc  hashed
	}
	a := &account{last: "x", seen: map[int]int{}, doc: hashed{map[int]int{}}}
	var wg sync.WaitGroup
	wg.Go(func() {
		for i := range 2000 {
			a.mu.Lock()
			a.last, a.seen[i], a.doc.Views[i] = "y", i, i
			a.mu.Unlock()
		}
	})
	for range 2000 {
		c := copyOf(a, clone.Record)
		require.Empty(t, c.last)
		require.Nil(t, c.seen)
	}
	wg.Wait()

	copyOf(a, clone.Detach).seen[-1] = 1
	copyOf(a, clone.Whole).seen[-2] = 1
	assert.Len(t, a.seen, 2001)
}

func TestDepthAndSharingCostNoStackOrTime(t *testing.T) {
	type link struct{ next *link }
	type boxes struct{ left, right any }
	var chain *link
	var nest any
	for range 50_000 {
		chain, nest = &link{chain}, boxes{nest, nest}
	}
	chain, nest = copyOf(chain, clone.Whole), copyOf(nest, clone.Whole)
	for range 50_000 {
		chain, nest = chain.next, nest.(boxes).right
	}
	assert.Nil(t, chain)
	assert.Nil(t, nest)
}
