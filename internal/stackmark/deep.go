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

// inherited has an inheritance for the mark at the foot of each continuing stack.
var inherited sync.Map

type inheritance struct {
	marks  []Mark // on the stack that is continued
	stacks int    // that came before
}

// inheritanceOf is given the marks on a stack.
func inheritanceOf(marks []Mark) (in inheritance) {
	if len(marks) > 0 {
		found, _ := inherited.Load(marks[len(marks)-1])
		in, _ = found.(inheritance)
	}
	return in
}

// maxStacks ends a recursion with no base case before it takes all memory.
const maxStacks = 100

// Continue runs f on a fresh stack, as if on this one: it holds the same marks, and
// a panic or a Goexit in it goes on here.
func Continue(f func()) {
	marks := onStack()
	stacks := inheritanceOf(marks).stacks + 1
	if stacks > maxStacks {
		panic("memo: a memoized recursion is over a million calls deep; does it lack a base case?")
	}
	foot, done := New(), make(chan struct{})
	inherited.Store(*foot, inheritance{marks, stacks})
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
