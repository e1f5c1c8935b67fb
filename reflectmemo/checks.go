package reflectmemo

import (
	"fmt"

	"github.com/memo/memo/internal/signature"
	"github.com/memo/memo/internal/value/typerule"
)

// These options guard against wrong results.

// Strict makes it an error to wrap a function that is memoized already, or one
// with a keyed parameter that is a reader, a writer or a channel.
func Strict() Option {
	return func(c *config) {
		c.strict = c.show("Strict")
		c.later(func(f *signature.Func) {
			for i, t := range f.In {
				if f.Variadic && i == len(f.In)-1 {
					t = t.Elem()
				}
				c.require(f.Modes[i] != signature.ByContent || !typerule.IsStream(t),
					"Strict: argument %d is a stream (%s), so no call could be cached; use IgnoreArgs or ByIdentity", i, t)
			}
		})
	}
}

// CopyResults gives every caller a deep copy of the results to do with as it
// likes. Errors, funcs, channels, readers, writers and pointers to structs with
// locks are shared, not copied.
func CopyResults() Option {
	return func(c *config) {
		c.CopyResults, c.Entries.Private = c.show("CopyResults"), true
	}
}

// AssumePure stores a call even if the function wrote to an argument, or returned
// something that a caller uses up, such as a reader. It also ends the warnings about
// results that callers share, such as files and channels. Use it where a write only
// fills a cache or a scratch buffer, or where the sharing is the point.
func AssumePure() Option { return func(c *config) { c.AssumePure = c.show("AssumePure") } }

// Verify computes the given share of hits again, on the caller's goroutine, and
// compares the results by structure. A difference is counted, logged and shown in
// the inspector, and the new results replace the old.
func Verify(fraction float64) Option {
	return func(c *config) {
		c.require(fraction > 0 && fraction <= 1, "Verify(%v): the fraction must be above 0 and at most 1", fraction)
		c.VerifyShare = fraction
		c.show(fmt.Sprintf("Verify(%v)", fraction))
	}
}
