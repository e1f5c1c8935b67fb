// Package stackmark lets a goroutine find out which pieces of work it is in the
// middle of. Go has no goroutine-local storage, so the work's number is spelled
// out in call frames and read back with runtime.Callers. Marking costs a few
// plain calls; all the expense falls on the rare reader.
package stackmark

import (
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
)

// A Mark is a number that no other holder has. Released marks are used again,
// which keeps numbers short and so stack traces readable.
type Mark struct{ id uint64 }

var (
	lastID atomic.Uint64
	free   = sync.Pool{New: func() any { return &Mark{lastID.Add(1)} }}
)

// New returns a mark that is not in use.
func New() *Mark { return free.Get().(*Mark) }

// Release gives m back, once no Run of it is under way.
func (m *Mark) Release() { free.Put(m) }

// Run calls f with m on the stack.
func (m *Mark) Run(f func()) { spell(m.id, f) }

// spell leaves one frame for each octal digit of n, the lowest outermost, and
// one to end the number. The arms differ only in their return addresses.
//
//go:noinline
func spell(n uint64, f func()) {
	switch rest := n >> 3; {
	case n == 0:
		f()
	case n&7 == 0:
		spell(rest, f)
	case n&7 == 1:
		spell(rest, f)
	case n&7 == 2:
		spell(rest, f)
	case n&7 == 3:
		spell(rest, f)
	case n&7 == 4:
		spell(rest, f)
	case n&7 == 5:
		spell(rest, f)
	case n&7 == 6:
		spell(rest, f)
	default:
		spell(rest, f)
	}
}

// digits has the return address in spell that stands for each.
var digits = sync.OnceValue(func() *[8]uintptr {
	var sites [8]uintptr
	for digit := range uint64(8) {
		spell(1<<3|digit, func() {
			var pcs [3]uintptr // the end, the 1, the digit
			runtime.Callers(2, pcs[:])
			sites[digit] = pcs[2]
		})
	}
	return &sites
})

// A Set is the marks on one stack.
type Set map[Mark]bool

// Held returns the marks whose Run the calling goroutine is inside. It takes
// time in proportion to the depth of the stack.
func Held() Set {
	held := Set{}
	for marks := onStack(); len(marks) > 0; marks = inheritanceOf(marks).marks {
		for _, m := range marks {
			held[m] = true
		}
	}
	return held
}

// Find gives look the marks that the calling goroutine is inside of, innermost first, until it
// returns something. It takes time in proportion to how far up the stack that is.
func Find[T any](look func(Mark) *T) *T {
	var pcs [32]uintptr
	var room [8]Mark
	for stack := pcs[:]; ; stack = make([]uintptr, 4*len(stack)) {
		n := runtime.Callers(2, stack)
		for marks := decode(room[:0], stack[:n]); len(marks) > 0; marks = inheritanceOf(marks).marks {
			for _, m := range marks {
				if found := look(m); found != nil {
					return found
				}
			}
		}
		if n < len(stack) {
			return nil
		}
	}
}

// onStack returns the marks on the goroutine's own stack, innermost first.
func onStack() []Mark {
	pcs := make([]uintptr, 128)
	n := runtime.Callers(0, pcs)
	for n == len(pcs) {
		pcs = make([]uintptr, 8*len(pcs))
		n = runtime.Callers(0, pcs)
	}
	return decode(nil, pcs[:n])
}

// decode appends the marks that pcs spell out in full.
func decode(marks []Mark, pcs []uintptr) []Mark {
	sites := digits()
	var id uint64
	for _, pc := range pcs {
		if digit := slices.Index(sites[:], pc); digit >= 0 {
			id = id<<3 | uint64(digit)
		} else if id != 0 {
			marks, id = append(marks, Mark{id}), 0
		}
	}
	return marks
}
