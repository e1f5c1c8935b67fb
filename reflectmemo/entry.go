package reflectmemo

import (
	"math"
	"reflect"
	"runtime"
	"slices"
	"sync/atomic"
	"time"

	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/internal/value/access"
	"github.com/memo/memo/internal/value/clone"
	"github.com/memo/memo/internal/value/keyenc"
	"github.com/memo/memo/internal/value/sizeof"
	"github.com/memo/memo/keys"
)

// Times are durations since the cache was made. never is after all of them.
const never time.Duration = math.MaxInt64

// after returns t+d, or never if that is too far off to represent.
func after(t, d time.Duration) time.Duration {
	if t > 0 && d >= never-t || d == never {
		return never
	}
	return t + d
}

// An entry is one stored call. It starts as a draft that has only arguments, is
// sealed with its results, and does not change once it is in the table.
type entry struct {
	key     keyenc.Key
	results []reflect.Value
	cost    time.Duration
	born    time.Duration
	seq     uint64 // its number in the ledger
	hits    atomic.Uint64
	// more is nil for the commonest entry: computed here, with no options to
	// speak of, and with arguments that the key itself holds.
	more *extras
}

type extras struct {
	fn         *function
	args       []reflect.Value // private copies, or nil if the key holds them
	contextKey any
	tags       []string
	scope      *scope
	weak       map[int]access.Weak // by position; args has nil there
	origin     origin
	// For a refresh: what the entry that it renews had cost.
	expectedCost time.Duration

	failure error
	expires time.Duration
	due     time.Duration // when it expires or wants refreshing, whichever is first
	preview []string
	size    int64

	// The cache's lock guards these.
	queued   int // 1 + its index in the expiry queue, or 0
	cleanups []runtime.Cleanup

	retryAt         atomic.Int64 // no refresh begins before this time
	failedRefreshes atomic.Int32
	quietUntil      atomic.Int64 // served stale until this time, with no call
}

// An origin is where an entry's results came from.
type origin uint8

const (
	computed origin = iota
	given           // by Learn, Swap, Load or the shared store
	seeded
)

var noExtras = extras{expires: never, due: never}

// extra returns the entry's extras, for reading only.
func (e *entry) extra() *extras {
	if e.more == nil {
		return &noExtras
	}
	return e.more
}

// timeless reports whether e neither expires nor is ever refreshed.
func (e *entry) timeless() bool { return e.more == nil || e.more.due == never }

// Key implements table.Entry.
func (e *entry) Key() keys.Key { return keys.Key(e.key) }

// Size implements table.Entry.
func (e *entry) Size() int64 {
	x := e.extra()
	if x.size > 0 {
		return x.size
	}
	const inTableAndLedger = 120
	values := slices.Concat(e.results, []reflect.Value{reflect.ValueOf(x.tags), reflect.ValueOf(x.preview)})
	for i, arg := range x.args {
		if mode := x.fn.modes[i]; mode == byContent || mode == ignored {
			values = append(values, arg)
		}
	}
	size := inTableAndLedger + reflect.TypeFor[entry]().Size() + uintptr(len(values))*reflect.TypeFor[reflect.Value]().Size()
	if e.more != nil {
		size += reflect.TypeFor[extras]().Size()
	}
	return int64(size) + sizeof.Of(values...)
}

func (x *extras) sweptBy(s *catalog.Sweep) bool {
	if s.All {
		return !s.KeepSeeds || x.origin != seeded
	}
	return slices.Contains(x.tags, s.Tag)
}

// draft begins the entry of a keyed call, before the function can change the
// arguments.
func (c *call) draft() *entry {
	m, e := c.memo, &entry{key: c.key}
	inKey := c.fn.keyHoldsArgs && c.key.Unpackable()
	if !inKey || c.fn.resultsRefer {
		c.ownText()
	}
	if inKey && m.bareEntries {
		return e
	}
	e.more = &extras{fn: c.fn, scope: c.fn.scope, expires: never, due: never}
	e.more.tags = c.tags()
	if !inKey {
		c.recordArgs(e.more)
	}
	return e
}

// seal gives a draft, whose born time is set, its results and all that follows
// from them. It runs before any caller has the results, and with no lock held.
func (m *Memo) seal(e *entry, results []reflect.Value, failure error, expires time.Duration) {
	if e.results = results; m.copyResults {
		e.results = clone.All(results, clone.Whole)
	}
	preview := m.preview(e.results)
	if e.more == nil && preview == nil {
		return
	}
	x := m.extend(e)
	x.failure, x.preview, x.expires = failure, preview, expires
	switch {
	case failure != nil:
		x.expires = min(expires, after(e.born, m.errorTTL), never-1) // a hit must look past due
	case m.ttl > 0:
		x.expires = min(expires, after(e.born, m.ttl))
	}
	if x.due = x.expires; m.refreshAfter > 0 && failure == nil && !m.isBaseCase(x) {
		x.due = min(x.due, after(e.born, m.refreshAfter))
	}
	if m.record.LimitBytes > 0 {
		x.size = e.Size()
	}
}

// isBaseCase reports whether an entry may be one that the function relies on to
// end its recursion, and so must not be asked to compute.
func (m *Memo) isBaseCase(x *extras) bool {
	return x.origin == seeded && (m.define != nil || m.variable != nil)
}

// extend returns the extras of an entry that is not in the table yet, for
// writing.
func (m *Memo) extend(e *entry) *extras {
	if e.more == nil {
		e.more = &extras{fn: m.fn, expires: never, due: never}
	}
	return e.more
}
