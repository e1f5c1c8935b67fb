package entries

import (
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/memo/memo/internal/cache"
)

// Scales weigh a function's entries for an inspector or for metrics: each one for which that is
// cheap beside computing it, and a sample of the others. Their zero value is ready to use.
type Scales struct {
	weighed atomic.Int64
	// These are running means of the sample: the time that weighing takes, and the bytes that only it finds.
	took, deep atomic.Int64
}

const (
	weighFirst, thenOneIn = 64, 8
	// Weighing is slow if it takes longer than this, and than this part of the computation.
	slowAbove, slowShare = 2 * time.Microsecond, 20
)

func (s *Scales) weigh(m *Maker, e *cache.Entry) {
	took, weighed := time.Duration(s.took.Load()), s.weighed.Load()
	isQuick := took <= max(slowAbove, e.Cost()/slowShare)
	switch {
	case weighed < weighFirst || rand.IntN(thenOneIn) == 0:
		began := m.Cache.Now()
		size := m.Cache.Weigh(e)
		took, weighed = m.Cache.Now()-began, min(s.weighed.Add(1), weighFirst)
		s.took.Add((int64(took) - s.took.Load()) / weighed)
		if !isQuick || weighed == 1 { // so that it is like those that it will stand for
			s.deep.Add((size - m.Cache.Glance(e) - s.deep.Load()) / min(weighed, 32))
		}
	case isQuick:
		m.Cache.Weigh(e)
	default:
		m.Cache.Guess(e, s.deep.Load())
	}
}
