package table

import (
	"fmt"

	"github.com/memo/memo/internal/budget"
)

// A Budget is one limit on the memory of any number of memoized functions. Pass it to
// reflectmemo.WithBudget, in place of a table for each. Its methods are safe for concurrent use.
//
// It keeps the entries that save the most computing time for each byte, judging by what
// each took to compute, its size, and how often and how lately it was used. A scan of one-off
// keys does not flush out the entries that are in use. Hits take no lock.
//
// Sizes are estimates, as in [BoundedBytes]. An entry larger than the limit is not kept.
type Budget budget.Budget

// NewBudget returns a budget with a limit in bytes. One that is zero or negative is
// reported when the budget is used to wrap a function.
func NewBudget(bytes int64) *Budget {
	b := new(Budget)
	b.inside().ID() // so that budgets are numbered in the order of their making
	b.inside().SetLimit(bytes)
	return b
}

func (b *Budget) inside() *budget.Budget { return (*budget.Budget)(b) }

// SetLimit changes the limit, and returns once the entries fit. If bytes is zero or
// negative it panics, having changed nothing.
func (b *Budget) SetLimit(bytes int64) {
	if bytes <= 0 {
		panic(fmt.Errorf("table: Budget.SetLimit(%d): the limit must be a positive number of bytes", bytes))
	}
	b.inside().SetLimit(bytes)
}

// Limit returns the limit in bytes.
func (b *Budget) Limit() int64 { return b.inside().Limit() }

// Used returns the estimated bytes of all the entries, and of what is remembered about
// evicted keys. It is never above the limit.
func (b *Budget) Used() int64 { return max(b.inside().Used(), 0) }
