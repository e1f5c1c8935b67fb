// Package inspector shows a registry's memoized functions and their tables in a
// browser, and as JSON for the memoinspect command.
//
//	mux.Handle("/debug/memo/", inspector.Handler(registry.Default()))
//
// The handler works under any prefix, with or without http.StripPrefix. Importing
// the package registers nothing.
//
// # Safe by default
//
// Without options it shows figures but no arguments or results, changes nothing,
// and answers only requests that come from this machine and are addressed to
// localhost. [ShowValues], [AllowChanges], and [WithToken] or [WithAuth] each lift
// one of those limits.
//
// Looking changes no figure and no eviction order. Without [ShowWholeValues] it
// never reads memory that the program may be writing.
//
// # What it costs
//
// From the time that a handler is made, the registry's functions count hits per
// entry, keep an hour of history, weigh their entries, and sample their keys for
// advice. With ShowValues they also render
// a short preview of each result that they store. So make the handler early, and
// once.
package inspector

import (
	"net/http"

	"github.com/memo/memo/internal/dashboard"
	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/registry"
)

// An Option configures [Handler].
type Option func(*config)

type config struct {
	values, whole, changes bool
	access                 dashboard.Access
}

// ShowValues shows arguments and results, and lets them be searched. These stay
// hidden: all values of a function with reflectmemo.Redact, fields tagged
// memo:"secret", and whatever a slog.LogValuer leaves out.
func ShowValues() Option { return func(c *config) { c.values = true } }

// ShowWholeValues is [ShowValues], and has an entry's page show its results in full, as a
// tree that opens in steps.
//
// That reads the stored results themselves, which callers have too. So use it only if no
// caller ever writes to a result, or with reflectmemo.CopyResults: to read a map while it is
// being written ends the process.
func ShowWholeValues() Option { return func(c *config) { c.values, c.whole = true, true } }

// AllowChanges lets visitors forget an entry or a tag, clear a table, and switch a
// function off and on.
func AllowChanges() Option { return func(c *config) { c.changes = true } }

// WithToken admits, from any address, those who send token as a Bearer
// authorization or enter it on the sign-in page. Use a long random one, over
// HTTPS. An empty token admits nobody.
func WithToken(token string) Option { return func(c *config) { c.access.Token = &token } }

// WithAuth admits, from any address, the requests for which allow reports true.
// Together with [WithToken], a request must pass both. A nil allow admits nobody.
func WithAuth(allow func(*http.Request) bool) Option {
	return func(c *config) {
		c.access.Allow = func(r *http.Request) bool { return allow != nil && allow(r) }
	}
}

// Handler returns the inspector of r. It panics if r or an option is nil.
func Handler(r *registry.Registry, opts ...Option) http.Handler {
	if r == nil {
		panic("inspector: the registry is nil; pass registry.Default() or your own")
	}
	b := &backend{functions: (*catalog.Catalog)(r)}
	for _, opt := range opts {
		opt(&b.config)
	}
	b.functions.Inspect(b.values)
	return dashboard.Handler(b, b.access)
}
