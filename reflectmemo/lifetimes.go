package reflectmemo

import (
	"fmt"
	"reflect"
	"time"

	"github.com/memo/memo/internal/signature"
)

// This file has the options that say how long results and computations last.

// WithTTL has each entry expire d after it was computed. Its memory is freed
// soon after, whether or not it is asked for again.
func WithTTL(d time.Duration) Option {
	return func(c *config) {
		c.Lifetimes.TTL = c.duration("WithTTL", d)
	}
}

// WithTTLFrom takes the lifetime of each successful result from the result itself: the
// time until a token expires, say. fn takes the function's results, with or without a
// trailing error, and returns a time.Duration. If that is zero or less, nothing is stored,
// and an older entry is dropped.
//
// [WithTTL] is then a cap. With [RefreshAfter], an entry is renewed at that age or at four
// fifths of its life, whichever is first. Time that the machine spends asleep counts.
func WithTTLFrom(fn any) Option {
	return func(c *config) {
		life := c.resultsHook("WithTTLFrom", fn, one[time.Duration])
		c.Entries.Life = func(results []reflect.Value) time.Duration { return signature.As[time.Duration](life(results)[0]) }
		c.Lifetimes.FromResults = true
	}
}

// Jitter shortens each entry's lifetime and refresh age by a random share of up to
// fraction, so that entries which were made together are not computed again together.
func Jitter(fraction float64) Option {
	return func(c *config) {
		c.require(fraction > 0 && fraction <= 1, "Jitter(%v): the fraction must be above 0 and at most 1", fraction)
		c.Lifetimes.Jitter = fraction
		c.show(fmt.Sprintf("Jitter(%v)", fraction))
		c.later(func(*signature.Func) {
			c.require(c.expires() || c.Lifetimes.RefreshAfter != 0 || c.Lifetimes.ErrorTTL != 0,
				"Jitter needs a time to shorten: WithTTL, WithTTLFrom, RefreshAfter or CacheErrors")
		})
	}
}

// CacheErrors stores results that end in an error, for d. Errors of a context
// are never stored.
func CacheErrors(d time.Duration) Option {
	return func(c *config) {
		c.Lifetimes.ErrorTTL = c.duration("CacheErrors", d)
		c.later(func(f *signature.Func) {
			c.require(f.CanFail, "CacheErrors needs a function whose last result is an error")
		})
	}
}

// RefreshAfter has a hit on an entry older than d start one computation in the
// background, and return the old results meanwhile. The refresh gets a copy of
// what is keyed by content, the other arguments as they are, the context's values
// but not its cancellation, and a minute (or four times what the entry cost, if
// more). If it fails, the entry stays. Under [Define] and [Memoize], seeds may be
// base cases, and are not refreshed.
//
// If the context or an ignored argument may not outlive the call, as with a web
// framework's context, that one caller refreshes in the foreground. A function has at
// most 32 refreshes under way; an entry that is passed over waits for a later hit.
func RefreshAfter(d time.Duration) Option {
	return func(c *config) {
		c.Lifetimes.RefreshAfter = c.duration("RefreshAfter", d)
		c.later(func(*signature.Func) {
			age, ttl := c.Lifetimes.RefreshAfter, c.Lifetimes.TTL
			c.require(ttl <= 0 || age < ttl, "RefreshAfter(%v) must be shorter than WithTTL(%v)", age, ttl)
		})
	}
}

// StaleOnError returns the last good results in place of an error, for up to d
// after they expired. So does a call whose context ends while it waits for an equal
// one. It needs [WithTTL] or [WithTTLFrom]. [StaleIf] chooses the errors.
func StaleOnError(d time.Duration) Option {
	return func(c *config) {
		c.Lifetimes.StaleFor = c.duration("StaleOnError", d)
		c.later(func(f *signature.Func) {
			c.require(f.CanFail, "StaleOnError needs a function whose last result is an error")
			c.require(c.expires(), "StaleOnError needs WithTTL or WithTTLFrom, without which nothing goes stale")
		})
	}
}

// StaleIf has [StaleOnError] hide only the errors for which fn reports true. Any other
// error reaches the caller and drops the old entry, even if it comes from a refresh. The end
// of a caller's own context drops nothing.
func StaleIf(fn func(error) bool) Option {
	return func(c *config) {
		c.require(fn != nil, "StaleIf: the func is nil")
		c.require(c.HidesError == nil, "StaleIf is given twice; combine the two funcs")
		c.HidesError = fn
		c.show("StaleIf")
		c.later(func(*signature.Func) {
			c.require(c.Lifetimes.StaleFor != 0, "StaleIf needs StaleOnError, whose errors it chooses")
		})
	}
}

// Detached runs each computation on a goroutine of its own, with a context that has the
// caller's values and ends after limit. Every caller leaves at its own deadline, and the
// result is stored for the next. At the limit, those who wait get context.DeadlineExceeded.
//
// A call whose context or arguments may not outlive it computes in the foreground, as under
// [RefreshAfter]. A panic reaches the first caller if that is still there, and is
// otherwise logged. The function must take a context and return an error.
func Detached(limit time.Duration) Option {
	return func(c *config) {
		c.Detached = c.duration("Detached", limit)
		c.Lifetimes.RefreshLimit = limit
		c.later(func(f *signature.Func) {
			c.require(f.ContextAt >= 0 && f.ReturnsError,
				"Detached needs a function that takes a context.Context and whose last result has the type error, so that a caller can leave")
		})
	}
}

// OnRemove tells fn, once, of each successful result that the function computed for the
// table, when the table lets it go or turns it down. fn takes the function's results, with
// or without a trailing error. It runs with no lock held, on any goroutine, and its panic is
// logged.
//
// A caller may still be using the value, or about to get it. Results that were seeded,
// learned, loaded or fetched are left out, and so are those of calls that ran uncached.
// [Memo.Close] lets go of all that are left.
func OnRemove(fn any) Option {
	return func(c *config) { c.OnRemove = c.resultsHook("OnRemove", fn, nothing) }
}

// Cascade makes invalidation follow the calls. Among functions with this option, an entry
// depends on each call that its computation made: on its own goroutine, or on another that
// was given its context. It goes when any of those is forgotten, cleared or replaced, and
// expires no later than they do. Evicting or refreshing one of them changes nothing.
//
// An entry that depends on others is not saved or shared. The function always gets a child of
// the caller's context, even if that has a type of its own.
func Cascade() Option { return func(c *config) { c.Cascade = c.show("Cascade") } }
