package budget

import "math"

// A bias is how much a table's repeated uses count beside the latest one. With a high bias the
// policy is close to LFU, and with a low one to LRU. It moves towards where proven and unproven
// entries are as likely to be asked for soon after their eviction. Its zero value is neutral.
type bias struct {
	extra float64 // the weight of each use after the first, less 1

	evictions         int
	evicted, returned [classes]float64 // lately
}

const (
	leastWeight, mostWeight = 1.0 / 16, 2
	// The weight moves once in this many evictions, by this power of the ratio of the two chances.
	biasPeriod = 64
	biasStep   = 0.15
	// biasMemory is the part of the counts that is kept from one period to the next.
	biasMemory = 0.75
)

func (b *bias) weigh(uses int) float64 { return 1 + (1+b.extra)*float64(uses-1) }

func (b *bias) countEviction(c class) {
	b.evicted[c]++
	if b.evictions++; b.evictions < biasPeriod {
		return
	}
	// Two made-up returns at the common rate keep a class with few evictions from deciding.
	common := (b.returned[unproven] + b.returned[proven] + 1) / (b.evicted[unproven] + b.evicted[proven] + 1)
	chance := func(c class) float64 { return (b.returned[c] + 2) / (b.evicted[c] + 2/common) }
	weight := (1 + b.extra) * math.Pow(chance(proven)/chance(unproven), biasStep)
	b.extra, b.evictions = min(max(weight, leastWeight), mostWeight)-1, 0
	for c := range classes {
		b.evicted[c] *= biasMemory
		b.returned[c] *= biasMemory
	}
}
