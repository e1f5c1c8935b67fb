package registry

import "github.com/memo/memo/internal/observe/catalog"

// Stats are the figures of one memoized function. All but Entries and Running
// only ever rise. Later releases may add fields.
type Stats struct {
	// Every call is exactly one of these five, counted when it returns.
	Hits     uint64 // answered from the table or the shared store
	Misses   uint64 // ran the function
	Shared   uint64 // waited for an equal call
	Stale    uint64 // got an expired result in place of an error
	Bypassed uint64 // ran the function uncached

	Mismatches uint64 // hits that Verify could not reproduce
	Entries    int    // in the table now
	Running    int    // computations under way now

	Computations    uint64 // runs of the function for a miss or a refresh
	Errors          uint64 // computations that returned an error
	Panics          uint64 // computations that panicked or ended their goroutine
	Refreshes       uint64 // background refreshes begun
	RefreshFailures uint64 // those that failed, panicked or ran out of time

	Evicted   uint64 // entries given up for room
	Expired   uint64 // entries that outlived their time
	Collected uint64 // entries whose Weak argument was collected

	StoreHits   uint64 // results that the shared store had
	StoreMisses uint64 // results that it did not have
	StoreErrors uint64 // requests to it that failed, and damaged values

	// Times are in seconds, since a busy function overflows a time.Duration.
	ComputeSeconds float64 // spent on Computations
	SavedSeconds   float64 // what each hit's entry had cost to compute, summed
	StoreSeconds   float64 // spent asking the shared store for results
}

// Calls returns the number of calls that have returned.
func (s Stats) Calls() uint64 { return catalog.Stats(s).Calls() }

// HitRate returns the share of calls that were hits or shared, from 0 to 1. It is
// 0 before the first call.
func (s Stats) HitRate() float64 { return catalog.Stats(s).HitRate() }
