package sizeof

import (
	"sync/atomic"

	"github.com/memo/memo/internal/value/access"
)

// This file tells the parts that many results have in common, such as a logger or a catalogue, so that they are
// not counted for each. An address alone proves nothing, since the collector hands it out again. So the
// second holder to have one claims it, and the claim stands while that holder is alive.

type claim struct {
	at     uintptr
	holder access.Weak
}

var parts [1024]struct {
	last  atomic.Uintptr
	claim atomic.Pointer[claim]
}

// A wary meter looks up its first few parts, and any of this size.
const firstParts, largePart = 16, 4 << 10

func (m *Meter) isSharedData(at uintptr, size int64) bool {
	m.lookups++
	return m.Wary && (m.lookups <= firstParts || size >= largePart) && m.isShared(at)
}

func (m *Meter) isShared(at uintptr) bool {
	const golden = 0x9e3779b97f4a7c15
	if !m.Holder.IsValid() {
		return false
	}
	slot := &parts[uint64(at)*golden>>54]
	if c := slot.claim.Load(); c != nil && c.at == at {
		if holder, alive := c.holder.Value(); alive {
			return holder.Pointer() != m.Holder.Pointer()
		}
	}
	if slot.last.Swap(at) == at {
		if holder, ok := access.MakeWeak(m.Holder); ok {
			slot.claim.Store(&claim{at, holder})
		}
	}
	return false
}
