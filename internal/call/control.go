package call

import (
	"errors"
	"fmt"
	"reflect"

	"github.com/memo/memo/internal/cache"
	"github.com/memo/memo/internal/entries"
	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/internal/persist"
	"github.com/memo/memo/internal/signature"
)

// This file is what can be done to a function besides calling it.

// keyed takes arguments down the call path as far as the key. It returns nil and no error for
// a call that is not wanted.
func (f *Function) keyed(t *Target, args []reflect.Value) (*signature.Args, error) {
	c := &call{fn: f, target: t, args: signature.Args{Func: t.Func, Values: args}}
	if c.rewrite(); !c.wanted() {
		return nil, nil
	}
	if err := c.args.MakeKey(); err != nil {
		return nil, err
	}
	return &c.args, nil
}

// Peek returns the results that the table has for the arguments.
func (f *Function) Peek(t *Target, args []reflect.Value) (results []reflect.Value, ok bool, err error) {
	keyed, err := f.keyed(t, args)
	if keyed == nil {
		return nil, false, err
	}
	if f.spec.PerScope {
		f, _ = f.inScope(t.Context(args))
	}
	e := f.cache.Peek(keyed.Key)
	if e == nil {
		return nil, false, nil
	}
	return f.handOut(t, f.entries.Results(e, nil)), true, nil
}

// Forget drops the entry for the arguments, and reports whether the table had one.
func (f *Function) Forget(t *Target, args []reflect.Value) (found bool, err error) {
	keyed, err := f.keyed(t, args)
	if keyed == nil && f.spec.Cascade { // results may have been built from it all the same
		c := call{fn: f, target: t, args: signature.Args{Func: t.Func, Values: args}}
		c.rewrite()
		_, unreached := f.ForgetKey(keyAnyway(c.args))
		err = errors.Join(err, unreached)
	}
	if keyed == nil {
		return false, err
	}
	return f.ForgetKey(keyed.Key)
}

// ForgetKey implements browse.Controls.
func (f *Function) ForgetKey(key cache.Key) (found bool, err error) {
	if f.shared != nil {
		return f.shared.Forget(key)
	}
	return f.cache.Forget(key), nil
}

// Sweep drops all entries, or those with a tag.
func (f *Function) Sweep(s *catalog.Sweep) error {
	defer f.record.Stir()
	if f.shared != nil && !s.Heard {
		return f.shared.Sweep(s)
	}
	f.cache.Sweep(s)
	return nil
}

// replace puts renewed, or nothing if that is nil, in the place of an entry that proved wrong.
func (f *Function) replace(wrong, renewed *cache.Entry) {
	if f.shared != nil {
		f.shared.Replace(wrong, renewed)
	} else {
		f.cache.Replace(wrong, renewed)
	}
}

// A Given is a call whose results the program supplies.
type Given struct {
	Target        *Target
	Args, Results []reflect.Value
}

// Learn stores calls, in place of all others if replace is set. If one does not fit, none is stored.
func (f *Function) Learn(given []Given, replace bool) error {
	if f.closed.Load() {
		return persist.ErrClosed
	}
	if f.spec.PerScope {
		return f.learnInScopes(given, replace)
	}
	prepared, err := f.prepare(given, cache.Given)
	switch {
	case err != nil:
	case f.shared != nil:
		err = f.shared.Install(prepared, replace)
	case replace:
		f.cache.Swap(prepared)
	default:
		f.cache.Add(prepared)
	}
	return err
}

func (f *Function) prepare(given []Given, origin cache.Origin) ([]*cache.Entry, error) {
	prepared := make([]*cache.Entry, len(given))
	for i, g := range given {
		var err error
		if prepared[i], err = f.prepareOne(g, origin); err != nil {
			return nil, fmt.Errorf("entry %d: %w", i, err)
		}
	}
	return prepared, nil
}

func (f *Function) prepareOne(g Given, origin cache.Origin) (*cache.Entry, error) {
	args, err := f.keyed(g.Target, g.Args)
	switch {
	case err != nil:
		return nil, err
	case args == nil:
		return nil, errors.New("the When condition is false for it, so no call would find it")
	case args.Failure(g.Results) != nil && f.cache.ErrorTTL == 0:
		return nil, errors.New("it ends in an error, which only CacheErrors stores")
	}
	results, _ := args.OwnResults(g.Results)
	draft := f.entries.Draft(args, args.Key)
	return f.entries.Make(&draft, &entries.Outcome{Results: results, Failure: args.Failure(results), Born: f.cache.Now(), Origin: origin}), nil
}

// Snapshot gives each entry that has not expired, oldest first, as a caller would write it.
func (f *Function) Snapshot(each func(args, results []any)) {
	all, _ := f.cache.Entries()
	for _, e := range all {
		if args, ok := f.entries.ArgsOf(e); ok {
			each(args.Spread(), signature.Interfaces(f.handOut(f.target, f.entries.Results(e, nil))))
		}
	}
}

// Freeze returns a func that answers from a copy of the table as it is now, and otherwise runs
// the target.
func (f *Function) Freeze() func(t *Target, args []reflect.Value) []reflect.Value {
	frozen := map[cache.Key][]reflect.Value{}
	all, _ := f.cache.Entries()
	for _, e := range all {
		if e.Failure() == nil {
			frozen[e.ID()] = f.entries.Results(e, nil)
		}
	}
	return func(t *Target, args []reflect.Value) []reflect.Value {
		c := call{fn: f, target: t, args: signature.Args{Func: t.Func, Values: args}}
		if c.rewrite(); c.wanted() && c.args.MakeKey() == nil {
			if results, ok := frozen[c.args.Key]; ok {
				return f.handOut(t, results)
			}
		}
		return AtAnyDepth(t.Body, c.args.Values)
	}
}
