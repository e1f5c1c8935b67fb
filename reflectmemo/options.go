package reflectmemo

import (
	"fmt"
	"log/slog"
	"reflect"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/memo/memo/internal/budget"
	"github.com/memo/memo/internal/persist"
	"github.com/memo/memo/internal/signature"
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

// Redact hides the function's arguments, results and error texts from the
// inspector and from logs.
func Redact() Option { return func(c *config) { c.redact = c.show("Redact") } }
