// Package causes says why calls miss. It follows a bounded sample of keys, chosen by their hashes,
// and remembers what last became of each one's entry.
package causes

import (
	"maps"
	"math"
	"sync"
	"sync/atomic"
	"time"
)

// A Cause is why a key had no entry.
type Cause uint8

// The causes.
const (
	New Cause = iota
	Expired
	Evicted
	Forgotten
	NotStored
)

// Counts are misses by their causes.
type Counts struct {
	New       uint64 `json:"new"`
	Expired   uint64 `json:"expired"`
	Evicted   uint64 `json:"evicted"`
	Forgotten uint64 `json:"forgotten"`
	NotStored uint64 `json:"notStored"`
}

func (c *Counts) byCause() [5]*uint64 {
	return [...]*uint64{New: &c.New, Expired: &c.Expired, Evicted: &c.Evicted, Forgotten: &c.Forgotten, NotStored: &c.NotStored}
}

// Add adds other to c.
func (c *Counts) Add(other Counts) {
	for cause, n := range c.byCause() {
		*n += *other.byCause()[cause]
	}
}

// Sum returns the misses of all causes.
func (c *Counts) Sum() uint64 { return c.New + c.Expired + c.Evicted + c.Forgotten + c.NotStored }

// Main returns the commonest cause, and its share.
func (c *Counts) Main() (main Cause, share float64) {
	all := c.byCause()
	for cause, n := range all {
		if *n > *all[main] {
			main = Cause(cause)
		}
	}
	return main, float64(*all[main]) / float64(max(c.Sum(), 1))
}

// ScaledTo returns counts in the same proportions with about the given sum, unless c has none.
func (c *Counts) ScaledTo(sum uint64) Counts {
	scaled, by := *c, float64(sum)/float64(max(c.Sum(), 1))
	for _, n := range scaled.byCause() {
		*n = uint64(math.Round(float64(*n) * by))
	}
	return scaled
}

// TTLs are the longer lifetimes that a Sample tries out.
var TTLs = [...]time.Duration{time.Second, 10 * time.Second, time.Minute, 10 * time.Minute, time.Hour, 24 * time.Hour}

const (
	// maxKeys is how many are followed at most. They take about 80 KB.
	maxKeys = 1024
	// memory is how long a key is remembered once its entry has gone, while there is a lack of room.
	memory = time.Hour
)

// A Sample is safe for concurrent use. Its methods do nothing for nil, and take the time on
// any one clock.
type Sample struct {
	shift    atomic.Uint32 // one key in 1<<shift is followed
	knownNew atomic.Uint64

	mu     sync.Mutex
	keys   map[uint64]fate
	counts Counts
	pruned time.Duration
	// These are lately: the misses by expiry, and how many of them each of the TTLs would have spared.
	expiries float64
	spared   [len(TTLs)]float64
}

// A fate has its times in milliseconds, which may wrap around.
type fate struct {
	next    Cause // of a miss, if one came now
	touched uint32
	stored  uint32
	// storedUnder is when it would last have been stored under each of the TTLs.
	storedUnder [len(TTLs)]uint32
}

func millis(t time.Duration) uint32        { return uint32(t.Milliseconds()) }
func since(then, now uint32) time.Duration { return time.Duration(now-then) * time.Millisecond }

// Follows reports whether a key is in the sample.
func (s *Sample) Follows(hash uint64) bool { return s != nil && hash&(1<<s.shift.Load()-1) == 0 }

// Missed counts a miss. hasExpired means that an expired entry is still there. ttl is 0 if there is none.
func (s *Sample) Missed(hash uint64, at time.Duration, hasExpired bool, ttl time.Duration) {
	if !s.Follows(hash) {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	f, known := s.keys[hash]
	now, cause, weight := millis(at), f.next, uint64(1)<<s.shift.Load()
	if hasExpired {
		cause = Expired
	}
	for i, longer := range TTLs {
		if known && cause == Expired && since(f.storedUnder[i], now) < longer {
			s.spared[i] += float64(weight)
		} else {
			f.storedUnder[i] = now
		}
	}
	if cause == Expired {
		s.expiries += float64(weight)
	} else if cause == Evicted && ttl > 0 && since(f.stored, now) >= ttl { // more room would not have helped
		cause = Expired
		s.expiries += float64(weight)
	}
	*s.counts.byCause()[cause] += weight
	f.next = NotStored
	s.put(hash, f, at)
}

// MissedNew counts a miss of a key that is known to be new.
func (s *Sample) MissedNew() { s.knownNew.Add(1) }

// Became notes what the next miss of a key is to be put down to. For an entry that has just been
// stored, that is Forgotten until more is known.
func (s *Sample) Became(hash uint64, at time.Duration, next Cause) {
	if !s.Follows(hash) {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	f, known := s.keys[hash]
	if f.next = next; next == Forgotten || !known {
		f.stored = millis(at)
	}
	s.put(hash, f, at)
}

func (s *Sample) put(hash uint64, f fate, at time.Duration) {
	if s.keys == nil {
		s.keys = map[uint64]fate{}
	}
	f.touched = millis(at)
	if s.keys[hash] = f; len(s.keys) >= maxKeys || s.shift.Load() > 0 && at-s.pruned > memory/6 {
		s.prune(at)
	}
}

func (s *Sample) prune(at time.Duration) {
	s.pruned = at
	maps.DeleteFunc(s.keys, func(_ uint64, f fate) bool { return since(f.touched, millis(at)) > memory })
	if len(s.keys) < maxKeys/4 && s.shift.Load() > 0 {
		s.shift.Store(s.shift.Load() - 1)
	}
	for len(s.keys) > maxKeys*3/4 {
		s.shift.Add(1)
		maps.DeleteFunc(s.keys, func(hash uint64, _ fate) bool { return !s.Follows(hash) })
	}
}

// Counts returns an estimate of all the misses so far.
func (s *Sample) Counts() Counts {
	if s == nil {
		return Counts{}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	counts := s.counts
	counts.New += s.knownNew.Load()
	return counts
}

// Spared returns the share of the recent misses by expiry that each of the TTLs would have spared.
func (s *Sample) Spared() (shares [len(TTLs)]float64) {
	if s == nil {
		return shares
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for i, n := range s.spared {
		shares[i] = n / max(s.expiries, 1e-9)
	}
	return shares
}

// Age has what Spared knows so far count for a part of what it did.
func (s *Sample) Age(keep float64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.expiries *= keep
	for i := range s.spared {
		s.spared[i] *= keep
	}
}
