package entries

import (
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/memo/memo/internal/cache"
)

// Scales weigh a function's entries for an inspector or for metrics: each one while that is
// cheap beside computing it, and otherwise a sample. Their zero value is ready to use.
type Scales struct {
	weighed atomic.Int64
	slow    atomic.Bool
}

const (
	weighFirst, thenOneIn = 64, 8
	// Weighing is slow if it takes longer than this, and than this part of the computation.
	slowAbove, slowShare = 2 * time.Microsecond, 20
)

func (s *Scales) weigh(m *Maker, e *cache.Entry) {
	isTimed := s.weighed.Load() < weighFirst && s.weighed.Add(1) > 0 || rand.IntN(thenOneIn) == 0
	if !isTimed {
		if !s.slow.Load() {
			m.Cache.Weigh(e)
		}
		return
	}
	began := m.Cache.Now()
	m.Cache.Weigh(e)
	if slow := m.Cache.Now()-began > max(slowAbove, e.Cost()/slowShare); slow != s.slow.Load() {
		s.slow.Store(slow)
	}
}
