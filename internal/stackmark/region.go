package stackmark

import (
	"runtime"
	"sync"
	"sync/atomic"
)

// A Region is code that a goroutine needs to know whether it is inside of. The zero
// Region is ready to use.
type Region struct {
	once   sync.Once
	mark   *Mark
	inside atomic.Int32 // goroutines in the region
}

// regionReach is how many frames Inside looks back over before it gives up and
// assumes the worst.
const regionReach = 1024

// Inside reports whether the calling goroutine may be in the region.
func (r *Region) Inside() bool {
	var beyond [1]uintptr
	return r.inside.Load() > 0 && (runtime.Callers(regionReach, beyond[:]) > 0 || Held()[*r.mark])
}

// Run runs f in the region.
func (r *Region) Run(f func()) {
	r.once.Do(func() { r.mark = New() })
	r.inside.Add(1)
	defer r.inside.Add(-1)
	r.mark.Run(f)
}

// Enter runs f and reports true, unless the calling goroutine may be in the
// region already.
func (r *Region) Enter(f func()) bool {
	if r.Inside() {
		return false
	}
	r.Run(f)
	return true
}
