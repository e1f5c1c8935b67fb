// Package registry is the catalogue of memoized functions.
//
// Every memoized function is listed in one [Registry]: the [Default] one, unless
// reflectmemo.WithRegistry names another. Packages telemetry and inspector each
// take a registry, and cover all its functions, whenever they were wrapped.
//
// # Names
//
// A function is named after its symbol, such as "main.fib", or by
// reflectmemo.WithName. If that name is taken, "#2", "#3" and so on is added.
//
// # Lifetime
//
// A registry does not keep functions alive. One leaves the list when it is
// closed, or some time after the program has dropped it.
package registry

import "github.com/memo/memo/internal/observe/catalog"

// A Registry lists memoized functions. It is safe for concurrent use.
type Registry catalog.Catalog

var defaultRegistry Registry

// New returns an empty registry.
func New() *Registry { return new(Registry) }

// Default returns the registry that functions join unless told otherwise.
func Default() *Registry { return &defaultRegistry }

// ForgetTag drops every entry that reflectmemo.WithTags gave the tag, in all of
// the registry's functions. The error says which shared stores were not reached;
// this process's tables have dropped the entries regardless.
func (r *Registry) ForgetTag(tag string) error { return (*catalog.Catalog)(r).ForgetTag(tag) }

// Clear empties the table of every function. Its error is like ForgetTag's.
func (r *Registry) Clear() error { return (*catalog.Catalog)(r).Clear() }

// A Function describes a memoized function at one moment.
type Function struct {
	Name      string
	Signature string
	Source    string // file:line, where known
	Params    []Param
	Stats     Stats
	// Bypasses counts the calls that ran uncached, by reason. A reason about an
	// argument has the path to the part at fault, and the fix.
	Bypasses map[string]uint64
	// Unshared counts, by reason, the calls that did without the shared store.
	Unshared map[string]uint64
	// Warnings are the ways in which a hit could be wrong without the library seeing
	// it, such as a result that is a file. Each has the path and the fix.
	Warnings []string
}

// A Param describes one parameter of a memoized function.
type Param struct {
	Type string
	// Keyed is "content", "identity", "weak identity", "context key",
	// "left out" or, for a reader, a writer, a channel, a request object or a transaction, "never".
	Keyed string
}

// Functions describes the registry's functions, in order of name.
func (r *Registry) Functions() []Function {
	var functions []Function
	for _, f := range (*catalog.Catalog)(r).Functions() {
		described := Function{
			Name: f.Name, Signature: f.Signature, Source: f.Source, Stats: Stats(f.Stats()),
			Bypasses: reasons(f, catalog.NoteBypass), Unshared: reasons(f, catalog.NoteLocal),
		}
		for _, n := range f.Notes() {
			if n.Kind == catalog.NoteSharedResult || n.Kind == catalog.NoteIdentity {
				described.Warnings = append(described.Warnings, n.Reason)
			}
		}
		for _, p := range f.Params {
			described.Params = append(described.Params, Param(p))
		}
		functions = append(functions, described)
	}
	return functions
}

func reasons(f *catalog.Function, kind catalog.NoteKind) map[string]uint64 {
	counts := map[string]uint64{}
	for _, n := range f.Notes() {
		if n.Kind == kind {
			counts[n.Reason] = n.Count
		}
	}
	return counts
}
