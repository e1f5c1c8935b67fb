package reflectmemo

import (
	"context"
	"fmt"
	"log/slog"
	"reflect"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/memo/memo/internal/budget"
	"github.com/memo/memo/internal/persist"
	"github.com/memo/memo/internal/signature"
	"github.com/memo/memo/internal/value/typerule"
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
		printable := utf8.ValidString(name) && !strings.ContainsFunc(name, unicode.IsControl)
		c.require(name != "" && printable, "WithName(%q): the name must be printable text, and not empty", name)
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
		if c.Table = t; !c.require(t != nil, "WithTable: the table is nil") {
			return
		}
		c.later(func(*signature.Func) {
			if t, ok := c.Table.(interface{ Err() error }); ok {
				c.require(t.Err() == nil, "WithTable: %w", t.Err())
			}
			c.require(reflect.TypeOf(c.Table).Kind() == reflect.Pointer && !isNil(c.Table), "WithTable: want a non-nil pointer, got %T", c.Table)
		})
	}
}

// WithBudget keeps the entries within b, which any number of functions may share. It
// takes the place of [WithTable].
func WithBudget(b *table.Budget) Option {
	return func(c *config) {
		if c.Budget = (*budget.Budget)(b); !c.require(b != nil, "WithBudget: the budget is nil") {
			return
		}
		c.require(b.Limit() > 0, "WithBudget: table.NewBudget(%d): the limit must be a positive number of bytes", b.Limit())
		c.show("WithBudget")
		c.later(func(*signature.Func) {
			c.require(!c.ownTable, "WithBudget cannot go with WithTable, since each decides what is evicted; keep one")
		})
	}
}

// WithKeyer has k key the arguments that would be keyed by content.
func WithKeyer(k keys.Keyer) Option {
	return func(c *config) {
		c.require(k != nil, "WithKeyer: the keyer is nil")
		c.keys.Keyer = k
		c.later(func(f *signature.Func) { c.refuse("WithKeyer", f.CheckKeyer()) })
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

// WithLogger logs the wrapping and every call at level Info, and mismatches and
// failed refreshes at Warn.
func WithLogger(l *slog.Logger) Option {
	return func(c *config) {
		c.require(l != nil, "WithLogger: the logger is nil")
		c.Logger = l
		c.show("WithLogger")
	}
}

// WithStore shares results with other processes through s, behind the table. It
// needs [WithName]: functions with one name, signature and version share results.
func WithStore(s store.Store) Option {
	return func(c *config) {
		c.require(!isNil(s), "WithStore: the store is nil")
		c.Store, c.keys.Shared = s, c.show("WithStore")
		c.later(func(f *signature.Func) {
			c.require(c.name != "", "WithStore needs WithName, since symbols change from build to build")
			c.refuse("WithStore", persist.CheckSharing(f))
		})
	}
}

// WithVersion keeps saved and shared results apart from those of any other
// version. Change v whenever the function starts to compute something else.
func WithVersion(v string) Option {
	return func(c *config) {
		c.Version = v
		c.show(fmt.Sprintf("WithVersion(%q)", v))
	}
}

// WithTags labels entries for registry.Registry.ForgetTag. fn takes the
// function's parameters and returns []string.
func WithTags(fn any) Option {
	return func(c *config) {
		c.Entries.Tags = hookOf[[]string](c, "WithTags", fn, parameters)
	}
}

// Normalize rewrites the arguments before anything else sees them: its output is
// both the key and what the function gets, even while memoization is off. fn
// takes the function's parameters and returns the same types.
func Normalize(fn any) Option {
	return func(c *config) {
		c.Rewrite = c.hook("Normalize", fn, parameters, parameters)
	}
}

// When memoizes only the calls for which fn reports true. The others neither read
// nor write the table. fn takes the function's parameters and returns bool.
func When(fn any) Option {
	return func(c *config) {
		c.Wanted = hookOf[bool](c, "When", fn, parameters)
	}
}

// Unless keeps results out of the table if fn reports true for them. fn takes the
// function's results, a trailing error too, and returns bool. Under [CacheErrors]
// it is also given the results of failed calls, where a pointer may be nil.
func Unless(fn any) Option {
	return func(c *config) {
		c.Unwanted = hookOf[bool](c, "Unless", fn, results)
	}
}

// IgnoreArgs leaves parameters out of the key. They must not affect the results.
func IgnoreArgs(positions ...int) Option {
	return func(c *config) {
		c.keyAs("IgnoreArgs", signature.Ignored, positions, func(i int, t reflect.Type) {
			c.require(c.Lifetimes.RefreshAfter == 0 || !typerule.IsStream(t) || typerule.IsRequestObject(t),
				"RefreshAfter would use argument %d, a stream (%s), after its call had returned", i, t)
		})
	}
}

// ByIdentity keys pointers, maps, slices, channels and funcs by their address,
// without reading what is there. The entry keeps the object alive.
func ByIdentity(positions ...int) Option {
	return func(c *config) {
		c.keyAs("ByIdentity", signature.ByIdentity, positions, func(i int, t reflect.Type) {
			c.require(typerule.Nilable(t.Kind()), "ByIdentity(%d): want a pointer, map, slice, channel, func or interface, got %s", i, t)
		})
	}
}

// Weak keys pointers by their address, and drops the entry once the object has
// been collected. That never happens if the results refer to the object.
func Weak(positions ...int) Option {
	return func(c *config) {
		c.keyAs("Weak", signature.Weakly, positions, func(i int, t reflect.Type) {
			c.require(t.Kind() == reflect.Pointer || t.Kind() == reflect.Interface, "Weak(%d): want a pointer or an interface, got %s", i, t)
		})
	}
}

// ContextKey adds to the key what fn takes from the function's context, such as
// a tenant. Without it the context is left out. The value is keyed as an argument is,
// so a pointer counts by what it points at, and not by its address.
func ContextKey(fn func(context.Context) any) Option {
	return func(c *config) {
		c.require(fn != nil, "ContextKey: the func is nil")
		c.require(c.keys.ContextKey == nil, "ContextKey is given twice; combine the two funcs")
		c.keys.ContextKey = fn
		c.show("ContextKey")
		c.later(func(f *signature.Func) {
			contexts := len(slices.DeleteFunc(slices.Clone(f.Modes), func(m signature.Mode) bool { return m != signature.KeyedContext }))
			c.require(fn == nil || contexts == 1, "ContextKey needs exactly one context.Context parameter to read, and there are %d", contexts)
		})
	}
}

// Commutative lets f(a, b) answer f(b, a). It needs exactly two keyed parameters,
// of one type.
func Commutative() Option {
	return func(c *config) {
		c.keys.Commutative = c.show("Commutative")
		c.later(func(f *signature.Func) {
			if k := f.Keyed; c.require(len(k) == 2, "Commutative needs exactly two keyed parameters, and there are %d", len(k)) {
				c.require(f.In[k[0]] == f.In[k[1]] && f.Modes[k[0]] == f.Modes[k[1]],
					"Commutative needs two parameters of one type, keyed alike; got %s and %s", f.In[k[0]], f.In[k[1]])
			}
		})
	}
}

// TopLevelOnly leaves the calls made through self unmemoized. It needs [Define].
func TopLevelOnly() Option {
	return func(c *config) {
		c.topLevelOnly = c.show("TopLevelOnly")
		c.later(func(*signature.Func) {
			c.require(c.defined, "TopLevelOnly needs Define, which alone can tell inner calls from top-level ones")
			c.require(!c.Scoped, "TopLevelOnly with ForgetAfterCall would memoize nothing")
		})
	}
}

// ForgetAfterCall drops what a top-level call memoized when it exits. With
// [Define], each top-level call builds the body anew and has its entries to
// itself. Otherwise they go when the last running call exits. Seeds and learned
// entries stay.
func ForgetAfterCall() Option {
	return func(c *config) {
		c.Scoped = c.show("ForgetAfterCall")
		c.later(func(*signature.Func) {
			c.require(c.Lifetimes.RefreshAfter == 0 && c.Store == nil && c.Detached == 0, "ForgetAfterCall cannot go with RefreshAfter, Detached or WithStore, whose results outlive the call")
		})
	}
}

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

// Redact hides the function's arguments, results and error texts from the
// inspector and from logs.
func Redact() Option { return func(c *config) { c.redact = c.show("Redact") } }
