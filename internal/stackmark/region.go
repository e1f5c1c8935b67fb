package stackmark

import (
	"runtime"
	"sync"
	"sync/atomic"
)

// A Region is code that must not be entered again from inside itself. The zero
// Region is ready to use.
type Region struct {
	once   sync.Once
	mark   *Mark
	inside atomic.Int32 // goroutines in the region
}

// regionReach is how many frames Enter looks back over before it gives up and
// assumes the worst.
const regionReach = 1024

// Enter runs f and reports true, unless the calling goroutine may be in the
// region already.
func (r *Region) Enter(f func()) bool {
	r.once.Do(func() { r.mark = New() })
	if r.inside.Load() > 0 {
		var beyond [1]uintptr
		if runtime.Callers(regionReach, beyond[:]) > 0 || Held()[*r.mark] {
			return false
		}
	}
	r.inside.Add(1)
	defer r.inside.Add(-1)
	r.mark.Run(f)
	return true
}
