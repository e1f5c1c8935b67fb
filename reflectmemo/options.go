package reflectmemo

import (
	"context"
	"fmt"
	"log/slog"
	"time"

	"github.com/memo/memo/keys"
	"github.com/memo/memo/registry"
	"github.com/memo/memo/store"
	"github.com/memo/memo/table"
)

// An Option changes how a function is memoized. Options are checked against the
// function, and against each other, when it is wrapped. Positions count from 0
// over all parameters, contexts included.
type Option func(*config)

// WithName sets the name under which the function is listed, in place of its
// symbol.
func WithName(name string) Option {
	return func(c *config) {
		c.require(name != "" && isPrintable(name), "WithName(%q): the name must be printable text, and not empty", name)
		c.name = name
	}
}

// WithRegistry lists the function in r, in place of the default registry.
func WithRegistry(r *registry.Registry) Option {
	return func(c *config) {
		c.require(r != nil, "WithRegistry: the registry is nil")
		c.registry = r
	}
}

// WithTable keeps the entries in t, in place of a table that never evicts. A
// table serves one function.
func WithTable(t table.Table) Option {
	return func(c *config) {
		c.require(t != nil, "WithTable: the table is nil")
		c.table = t
	}
}

// WithKeyer has k key the arguments that would be keyed by content.
func WithKeyer(k keys.Keyer) Option {
	return func(c *config) {
		c.require(k != nil, "WithKeyer: the keyer is nil")
		c.keyer = k
		c.show(fmt.Sprintf("WithKeyer(%T)", k))
	}
}

// WithSeed stores entries before the first call. They can be evicted, expire and
// be cleared like any others, so seeds that are the only base cases of a
// recursion need the default table and no TTL.
func WithSeed(entries ...Entry) Option {
	return func(c *config) {
		c.seeds = append(c.seeds, entries...)
		c.show(fmt.Sprintf("WithSeed(%d)", len(entries)))
	}
}

// WithTTL has each entry expire d after it was computed. Its memory is freed
// soon after, whether or not it is asked for again.
func WithTTL(d time.Duration) Option { return func(c *config) { c.ttl = c.duration("WithTTL", d) } }

// WithLogger logs the wrapping and every call at level Info, and mismatches and
// failed refreshes at Warn.
func WithLogger(l *slog.Logger) Option {
	return func(c *config) {
		c.require(l != nil, "WithLogger: the logger is nil")
		c.logger = l
		c.show("WithLogger")
	}
}

// WithStore shares results with other processes through s, behind the table. It
// needs [WithName]: functions with one name, signature and version share results.
func WithStore(s store.Store) Option {
	return func(c *config) {
		c.require(!isNil(s), "WithStore: the store is nil")
		c.store = s
		c.show("WithStore")
	}
}

// WithVersion keeps saved and shared results apart from those of any other
// version. Change v whenever the function starts to compute something else.
func WithVersion(v string) Option {
	return func(c *config) {
		c.version = v
		c.show(fmt.Sprintf("WithVersion(%q)", v))
	}
}

// WithTags labels entries for registry.Registry.ForgetTag. fn takes the
// function's parameters and returns []string.
func WithTags(fn any) Option { return func(c *config) { c.hook(&c.tags, "WithTags", fn) } }

// Normalize rewrites the arguments before anything else sees them: its output is
// both the key and what the function gets, even while memoization is off. fn
// takes the function's parameters and returns the same types.
func Normalize(fn any) Option { return func(c *config) { c.hook(&c.normalize, "Normalize", fn) } }

// When memoizes only the calls for which fn reports true. The others neither read
// nor write the table. fn takes the function's parameters and returns bool.
func When(fn any) Option { return func(c *config) { c.hook(&c.when, "When", fn) } }

// Unless keeps results out of the table if fn reports true for them. fn takes the
// function's results, a trailing error too, and returns bool. Under [CacheErrors]
// it is also given the results of failed calls, where a pointer may be nil.
func Unless(fn any) Option { return func(c *config) { c.hook(&c.unless, "Unless", fn) } }

// IgnoreArgs leaves parameters out of the key. They must not affect the results.
func IgnoreArgs(positions ...int) Option {
	return func(c *config) { c.setMode("IgnoreArgs", ignored, positions) }
}

// ByIdentity keys pointers, maps, slices, channels and funcs by their address,
// without reading what is there. The entry keeps the object alive.
func ByIdentity(positions ...int) Option {
	return func(c *config) { c.setMode("ByIdentity", byIdentity, positions) }
}

// Weak keys pointers by their address, and drops the entry once the object has
// been collected. That never happens if the results refer to the object.
func Weak(positions ...int) Option { return func(c *config) { c.setMode("Weak", weakly, positions) } }

// ContextKey adds to the key what fn takes from the function's context, such as
// a tenant. Without it the context is left out. The value is keyed as an argument is,
// so a pointer counts by what it points at, and not by its address.
func ContextKey(fn func(context.Context) any) Option {
	return func(c *config) {
		c.require(fn != nil, "ContextKey: the func is nil")
		c.require(c.contextKey == nil, "ContextKey is given twice; combine the two funcs")
		c.contextKey = fn
		c.show("ContextKey")
	}
}

// Commutative lets f(a, b) answer f(b, a). It needs exactly two keyed parameters,
// of one type.
func Commutative() Option { return func(c *config) { c.commutative = c.show("Commutative") } }

// TopLevelOnly leaves the calls made through self unmemoized. It needs [Define].
func TopLevelOnly() Option { return func(c *config) { c.topLevelOnly = c.show("TopLevelOnly") } }

// ForgetAfterCall drops what a top-level call memoized when it exits. With
// [Define], each top-level call builds the body anew and has its entries to
// itself. Otherwise they go when the last running call exits. Seeds and learned
// entries stay.
func ForgetAfterCall() Option {
	return func(c *config) { c.forgetAfterCall = c.show("ForgetAfterCall") }
}

// Strict makes it an error to wrap a function that is memoized already, or one
// with a keyed parameter that is a stream.
func Strict() Option { return func(c *config) { c.strict = c.show("Strict") } }

// CacheErrors stores results that end in an error, for d. Errors of a context
// are never stored.
func CacheErrors(d time.Duration) Option {
	return func(c *config) { c.errorTTL = c.duration("CacheErrors", d) }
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
	return func(c *config) { c.refreshAfter = c.duration("RefreshAfter", d) }
}

// StaleOnError returns the last good results in place of an error, for up to d
// after they expired. So does a call whose context ends while it waits for an equal
// one. It needs [WithTTL].
func StaleOnError(d time.Duration) Option {
	return func(c *config) { c.staleFor = c.duration("StaleOnError", d) }
}

// CopyResults gives every caller a deep copy of the results to do with as it
// likes. Handles, streams and errors are shared, not copied.
func CopyResults() Option { return func(c *config) { c.copyResults = c.show("CopyResults") } }

// AssumePure stores a call even if the function wrote to an argument, or returned
// something that a caller uses up, such as a reader. It also ends the warnings about
// results that callers share, such as files and channels. Use it where a write only
// fills a cache or a scratch buffer, or where the sharing is the point.
func AssumePure() Option { return func(c *config) { c.assumePure = c.show("AssumePure") } }

// Verify computes the given share of hits again, on the caller's goroutine, and
// compares the results by structure. A difference is counted, logged and shown in
// the inspector, and the new results replace the old.
func Verify(fraction float64) Option {
	return func(c *config) {
		c.require(fraction > 0 && fraction <= 1, "Verify(%v): the fraction must be above 0 and at most 1", fraction)
		c.verifyShare = fraction
		c.show(fmt.Sprintf("Verify(%v)", fraction))
	}
}

// Redact hides the function's arguments, results and error texts from the
// inspector and from logs.
func Redact() Option { return func(c *config) { c.redact = c.show("Redact") } }
