// Package entries is what a cache entry holds for a function: its results and the arguments
// that led to them, in as few bytes as the function allows.
package entries

import (
	"reflect"
	"slices"
	"time"

	"github.com/memo/memo/internal/cache"
	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/internal/signature"
	"github.com/memo/memo/internal/value/clone"
	"github.com/memo/memo/internal/value/render"
)

// A Maker makes and reads the entries of one function.
type Maker struct {
	// Func is for the entries that keep no arguments. The others know their own.
	Func   *signature.Func
	Cache  *cache.Cache
	Record *catalog.Function
	Layout Layout
	Scales *Scales // nil in a budget, which weighs every entry
	Options
}

// Options are the parts of making an entry that a function may ask for.
type Options struct {
	// Tags, unless it is nil, gives those of a call.
	Tags func(args []reflect.Value) []string
	// Life, unless it is nil, gives that of successful results.
	Life func(results []reflect.Value) time.Duration
	// Private has each entry keep a copy of its results that no caller gets.
	Private bool
	// Recursive means that seeds may be base cases, which the function cannot compute.
	Recursive bool
}

// A Draft is the part of an entry that must be taken before the function can change the
// arguments.
type Draft struct {
	Key cache.Key
	cache.Labels
	Details *Details // nil if the key holds the arguments
}

// Details are what only some entries have.
type Details struct {
	signature.Kept
	preview []string
}

var noDetails Details

// Draft begins the entry of keyed arguments, to be stored under key.
func (m *Maker) Draft(args *signature.Args, key cache.Key) Draft {
	d := DraftUntagged(args, key)
	d.Tags = m.TagsOf(args.Values)
	return d
}

// TagsOf returns those of a call.
func (m *Maker) TagsOf(args []reflect.Value) []string {
	if m.Tags == nil {
		return nil
	}
	return SortedSet(m.Tags(args))
}

// DraftUntagged is Draft that leaves the tags to its caller.
func DraftUntagged(args *signature.Args, key cache.Key) Draft {
	if !args.KeyHoldsAll() || key != args.Key {
		return Draft{Key: key, Details: &Details{Kept: args.Keep()}}
	}
	if args.ResultsRefer {
		args.OwnText()
	}
	return Draft{Key: key}
}

// SortedSet returns tags in the form that entries keep.
func SortedSet(tags []string) []string {
	tags = slices.Compact(slices.Sorted(slices.Values(tags)))
	for i, tag := range tags {
		tags[i] = clone.Text(tag)
	}
	return tags
}

// An Outcome is the rest of an entry.
type Outcome struct {
	Results []reflect.Value
	Failure error // the last of them, unless that is nil or no error
	Born    cache.Time
	Cost    time.Duration
	Origin  cache.Origin
	// These are as in cache.Traits. Make fills in the Own end.
	cache.Ends
	Dependent bool
}

// Make completes a draft. It runs before any caller has the results, and with no lock held.
func (m *Maker) Make(d *Draft, o *Outcome) *cache.Entry {
	results, details := o.Results, d.Details
	if m.Private {
		results = clone.All(results, clone.Whole)
	}
	if m.Record.WantsPreviews() && slices.ContainsFunc(results, mayChange) {
		if details == nil {
			details = new(Details)
		}
		details.preview = render.Preview(results)
	}
	e := m.Layout(results, details)
	e.Born = o.Born
	traits := cache.Traits{Labels: d.Labels, Origin: o.Origin, Failure: o.Failure, Ends: o.Ends, Dependent: o.Dependent, NoRefresh: o.Origin == cache.Seeded && m.Recursive}
	if m.Life != nil && o.Failure == nil {
		o.Own = new(m.ownEnd(o))
		traits.Own = o.Own
	}
	if details != nil && details.HasWeak() {
		traits.Watcher = &DetailsOf(e).Kept
	}
	if m.Record.LimitBytes > 0 {
		traits.Size = e.Value.Size(cache.Plainly)
	}
	m.Cache.Complete(e, d.Key, o.Cost, &traits)
	if m.Scales != nil && m.Record.WantsSizes() {
		m.Scales.weigh(m, e)
	}
	return e
}

// ownEnd counts from now for an entry that has a saved end, since its life may be the time that
// a token has left, of which some has passed.
func (m *Maker) ownEnd(o *Outcome) cache.Time {
	from := o.Born
	if o.Saved != nil {
		from = m.Cache.Now()
	}
	return cache.After(from, max(m.Life(o.Results), 0))
}

// Results returns all the results of e. It may use the spare capacity of room for the list.
func (m *Maker) Results(e *cache.Entry, room []reflect.Value) []reflect.Value {
	if l, ok := e.Value.(*list); ok && len(l.values) == len(m.Func.Out) { // the commonest, without a call
		return l.values
	}
	results := e.Value.(value).results(room[len(room):])
	if len(results) < len(m.Func.Out) {
		results = append(results, errorValue(e.Failure()))
	}
	return results
}

var noError = reflect.Zero(reflect.TypeFor[error]())

func errorValue(err error) reflect.Value {
	if err == nil {
		return noError
	}
	return signature.ValueOf(err)
}

// DetailsOf never returns nil.
func DetailsOf(e *cache.Entry) *Details {
	if d := e.Value.(value).detailsOrNil(); d != nil {
		return d
	}
	return &noDetails
}

// Args returns the arguments of an entry or a draft, as signature.Func.Recall does.
func (m *Maker) Args(key cache.Key, d *Details) (_ signature.Args, alive bool) {
	if d == nil {
		d = &noDetails
	}
	return m.Func.Recall(key, &d.Kept)
}

// ArgsOf reports false unless the arguments are alive and still have the key of e. If not,
// to store them again would put the results under another call.
func (m *Maker) ArgsOf(e *cache.Entry) (_ signature.Args, ok bool) {
	args, alive := m.Args(e.ID(), DetailsOf(e))
	if !alive || args.KeyHoldsAll() || e.Labels().Scope.IsIsolated() {
		return args, alive
	}
	return args, args.Rekey() == nil && args.Key == e.ID()
}
