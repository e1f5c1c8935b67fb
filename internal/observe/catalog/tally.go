package catalog

import (
	"math/bits"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/memo/memo/internal/value/access"
)

// A tally counts events and sums their durations with one atomic operation an
// event. It starts as a single word, and spreads over several cache lines only
// if goroutines collide on it. Its zero value is ready to use.
type tally struct {
	word    atomic.Uint64
	stripes atomic.Pointer[stripes]

	mu      sync.Mutex // guards the totals, and moving a word into them
	count   uint64
	seconds float64 // a Duration would overflow within hours on a hot function
}

// A word has the count in its high bits and nanoseconds in the rest. The top
// bit of either part means that it is time to empty the word into the totals.
const (
	nanoBits = 44
	nanoMask = 1<<nanoBits - 1
	fullMask = 1<<63 | 1<<(nanoBits-1)
)

type stripes struct {
	salt  atomic.Uint64
	shift uint
	words []paddedWord
}

type paddedWord struct {
	_ [56]byte
	atomic.Uint64
}

// addMany counts n events that took d in all.
func (t *tally) addMany(n uint64, d time.Duration) {
	word := &t.word
	if s := t.stripes.Load(); s != nil {
		word = s.mine()
	}
	old := word.Load()
	sum := old + n<<nanoBits + uint64(d)
	if n >= 1<<(63-nanoBits) || uint64(d) > nanoMask>>1 || sum&fullMask != 0 || !word.CompareAndSwap(old, sum) {
		t.spill(word, n, d)
	}
}

func (t *tally) add(d time.Duration) {
	for {
		word, s := &t.word, t.stripes.Load()
		if s != nil {
			word = s.mine()
		}
		old := word.Load()
		sum := old + 1<<nanoBits + uint64(d)
		if (sum|uint64(d))&fullMask != 0 || d > nanoMask {
			t.spill(word, 1, d)
			return
		}
		if word.CompareAndSwap(old, sum) {
			return
		}
		t.collide(s, old)
	}
}

// mine picks a word by where the goroutine's stack is, the one cheap thing that
// tells goroutines apart.
func (s *stripes) mine() *atomic.Uint64 {
	page := access.StackAddress() >> 11
	return &s.words[page*s.salt.Load()>>s.shift].Uint64
}

func (t *tally) collide(s *stripes, word uint64) {
	const golden = 0x9e3779b97f4a7c15
	if s == nil {
		size := bits.Len(uint(min(4*runtime.GOMAXPROCS(0), 256) - 1))
		s = &stripes{shift: uint(64 - size), words: make([]paddedWord, 1<<size)}
		s.salt.Store(golden)
		t.stripes.CompareAndSwap(nil, s)
	} else if word>>nanoBits%256 == 0 {
		// Deal the words out afresh, but seldom: everyone reads the salt.
		s.salt.Store(s.salt.Load() * golden)
	}
}

func (t *tally) spill(word *atomic.Uint64, n uint64, d time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.count += n
	t.seconds += max(d, 0).Seconds()
	t.empty(word)
}

func (t *tally) empty(word *atomic.Uint64) {
	w := word.Swap(0)
	t.count += w >> nanoBits
	t.seconds += time.Duration(w & nanoMask).Seconds()
}

func (t *tally) read() (count uint64, seconds float64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.empty(&t.word)
	if s := t.stripes.Load(); s != nil {
		for i := range s.words {
			t.empty(&s.words[i].Uint64)
		}
	}
	return t.count, t.seconds
}
