package stackmark

import (
	"math"
	"runtime"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestHeldReadsBackEveryMarkOnTheStack(t *testing.T) {
	want := Set{{math.MaxUint64}: true}
	for id := range uint64(600) {
		want[Mark{id + 1}] = true
	}
	innermost := func() {
		assert.Equal(t, want, Held())
		elsewhere := make(chan Set)
		go func() { elsewhere <- Held() }()
		assert.Empty(t, <-elsewhere)
	}
	for mark := range want {
		inner := innermost
		innermost = func() { mark.Run(inner) }
	}
	innermost()
	assert.Empty(t, Held())
}

func TestAContinuedStackBehavesAsOne(t *testing.T) {
	outer, inner := New(), New()
	outer.Run(func() {
		Continue(func() {
			inner.Run(func() {
				Continue(func() { assert.Subset(t, Held(), Set{*outer: true, *inner: true}) })
			})
		})
	})
	assert.PanicsWithValue(t, "boom", func() { Continue(func() { panic("boom") }) })

	var endless func()
	endless = func() { Continue(endless) }
	assert.Panics(t, endless)

	wentOn := make(chan bool, 1)
	go func() {
		defer close(wentOn)
		Continue(runtime.Goexit)
		wentOn <- true
	}()
	assert.False(t, <-wentOn)
}

func TestARegionAdmitsOtherGoroutinesButNotItself(t *testing.T) {
	var r Region
	assert.True(t, r.Enter(func() {
		assert.False(t, r.Enter(func() {}))
		other := make(chan bool)
		go func() { other <- r.Enter(func() {}) }()
		assert.True(t, <-other)
	}))
}
