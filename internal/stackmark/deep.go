package stackmark

import (
	"math/rand/v2"
	"runtime"
	"runtime/metrics"
	"sync"
)

const (
	// deepFrames is about 10,000 nested memoized calls. Each takes some 5 KB of
	// stack, half of it in package reflect, and Go ends the process when one stack
	// outgrows 512 MB, or 128 MB on 32 bits.
	deepFrames = 200_000
	// Measuring walks the stack, so it is done on one call in measureEvery, and
	// only if all stacks together take deepBytes.
	deepBytes    = 64 << 20
	measureEvery = 2048
)

// Deep reports, now and then, that the calling goroutine's stack is so deep that a
// recursion had better go on with [Continue].
func Deep() bool { return rand.Uint32()%measureEvery == 0 && measureDeep() }

func measureDeep() bool {
	all := []metrics.Sample{{Name: "/memory/classes/heap/stacks:bytes"}}
	metrics.Read(all)
	var beyond [1]uintptr
	return all[0].Value.Uint64() >= deepBytes && runtime.Callers(deepFrames, beyond[:]) > 0
}

// inherited has, for the mark at the foot of a continuing goroutine's stack, the
// marks on the stack that it continues.
var inherited sync.Map

// Continue runs f on a fresh stack, as if on this one: it holds the same marks, and
// a panic or a Goexit in it goes on here.
func Continue(f func()) {
	foot, done := New(), make(chan struct{})
	inherited.Store(*foot, onStack())
	var returned bool
	var panicked any
	go func() {
		defer close(done)
		defer func() { panicked = recover() }()
		foot.Run(f)
		returned = true
	}()
	<-done
	inherited.Delete(*foot)
	foot.Release()
	switch {
	case panicked != nil:
		panic(panicked)
	case !returned:
		runtime.Goexit()
	}
}
