package signature

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"sync"

	"github.com/memo/memo/internal/value/fieldpath"
	"github.com/memo/memo/internal/value/keyenc"
	"github.com/memo/memo/internal/value/typerule"
	"github.com/memo/memo/keys"
)

// A Mode is how one parameter is keyed. The numbers are part of the stored formats.
type Mode uint8

// The modes.
const (
	ByContent Mode = iota
	ByIdentity
	Weakly
	Ignored
	LeftOutContext
	KeyedContext
)

// IsContext reports whether the parameter is a context.
func (m Mode) IsContext() bool { return m == LeftOutContext || m == KeyedContext }

// KeyOptions say what makes two calls the same.
type KeyOptions struct {
	Chosen      map[int]Mode // by position, where it is not ByContent
	Keyer       keys.Keyer
	ContextKey  func(context.Context) any
	Commutative bool
	// Shared means that keys go to a shared store.
	Shared bool
	// Private means that nothing outside the library sees the keys, so that they may be
	// whatever is quickest, and that the table finds an entry by a keyenc.Probe.
	Private bool
}

// keying is the plan for a function's keys.
type keying struct {
	// packing, unless it is notPacked, means that the key is made of the arguments from
	// PackFrom up to PackTo, with no plan and no allocation.
	packing          packing
	PackFrom, PackTo int
	KeyOptions

	Modes []Mode
	Keyed []int // the positions that count, contexts aside

	// Sole says what the one keyed argument is, if there is a quick way to its key.
	Sole Sole

	plans  []*keyenc.Plan // for the parameters keyed by content
	keyer  keys.Keyer     // nil if the plans do the work
	shapes sync.Map       // the reflect.Type of a ContextKey to its shape
	// keyHoldsArgs means that a short key is all there is to know of the call.
	keyHoldsArgs bool
	byUUID       bool // all that is keyed is one array of 16 bytes
}

type packing uint8

const (
	notPacked packing = iota
	packed
	packedLocally
)

func (f *Func) planKeys(opts KeyOptions) {
	f.KeyOptions, f.Modes, f.plans, f.keyer = opts, make([]Mode, len(f.In)), make([]*keyenc.Plan, len(f.In)), opts.Keyer
	_, folded := opts.Keyer.(interface{ Folds() })
	if folded {
		f.keyer = nil
	}
	for i, t := range f.In {
		if f.Modes[i] = opts.modeOf(i, t); f.Modes[i] == ByContent {
			f.plans[i] = keyenc.PlanFor(t, folded)
		}
		if f.Modes[i] <= Weakly {
			f.Keyed = append(f.Keyed, i)
		}
	}
	if len(f.Keyed) > 0 {
		f.PackFrom, f.PackTo = f.Keyed[0], f.Keyed[len(f.Keyed)-1]+1
	}
	all := func(packable func(*keyenc.Plan) bool) bool {
		return !slices.ContainsFunc(f.plans[f.PackFrom:f.PackTo], func(p *keyenc.Plan) bool { return p == nil || !packable(p) })
	}
	switch {
	case f.keyer != nil, opts.Commutative:
	case opts.Private && !opts.Shared && all((*keyenc.Plan).PackableLocally):
		f.packing = packedLocally
	case opts.ContextKey == nil && all((*keyenc.Plan).Packable):
		f.packing = packed
	}
	if f.packing != notPacked && len(f.Keyed) == 1 && opts.ContextKey == nil && !opts.Shared {
		f.Sole, f.byUUID = soleOf(f.In[f.PackFrom], f.packing), f.plans[f.PackFrom].IsUUID()
	}
	f.keyHoldsArgs = f.packing != notPacked && opts.ContextKey == nil && !slices.Contains(f.Modes, Ignored)
}

// A Sole is a kind of argument that is all that a function keys.
type Sole uint8

// The kinds.
const (
	NoSole    Sole = iota
	SoleInt        // a signed integer, keyed by keyenc.OfInt
	SoleInt64      // the same, of eight bytes
	SoleText       // a string, keyed by keyenc.OfText
)

func soleOf(t reflect.Type, p packing) Sole {
	switch isInt := reflect.Zero(t).CanInt(); {
	case isInt && t.Size() == 8:
		return SoleInt64
	case isInt:
		return SoleInt
	case t.Kind() == reflect.String && p == packedLocally:
		return SoleText
	}
	return NoSole
}

func (opts *KeyOptions) modeOf(position int, t reflect.Type) Mode {
	switch chosen, ok := opts.Chosen[position]; {
	case !typerule.IsContext(t) || ok && chosen != Ignored:
		return chosen
	case opts.ContextKey != nil && !ok:
		return KeyedContext
	}
	return LeftOutContext
}

// HasOwnKeyer reports whether a user's code keys what is keyed by content.
func (f *Func) HasOwnKeyer() bool { return f.keyer != nil }

// Describe says, for the registry, how parameter i is keyed.
func (f *Func) Describe(i int) string {
	switch m, t := f.Modes[i], f.In[i]; {
	case m == ByIdentity, m == ByContent && f.keyer == nil && f.plans[i].ByIdentity():
		return "identity"
	case m == Weakly:
		return "weak identity"
	case m == KeyedContext:
		return "context key"
	case m != ByContent:
		return "left out"
	case f.keyer == nil && (typerule.IsStream(t) || typerule.IsRequestObject(t) || typerule.Of(t).Transient != ""):
		return "never"
	}
	return "content"
}

// CheckKeyer returns what the keyer says that it can never key.
func (f *Func) CheckKeyer() (problems []error) {
	checker, ok := f.Keyer.(interface {
		CheckType(reflect.Type) *fieldpath.Error
	})
	for _, i := range f.Keyed {
		if ok && f.Modes[i] == ByContent {
			if err := checker.CheckType(f.In[i]).Under(fieldpath.Argument(i)); err != nil {
				problems = append(problems, err)
			}
		}
	}
	return problems
}

func (a *Args) askKeyer(positions []int) (key keyenc.Key, problem *fieldpath.Error) {
	var args []any
	for _, i := range positions {
		if a.Modes[i] == ByContent {
			args = append(args, a.Values[i].Interface())
		}
	}
	defer func() {
		if r := recover(); r != nil {
			problem = fieldpath.Errorf("the keyer panicked; mend its Key method").Because(fmt.Errorf("%v", r))
		}
	}()
	k, err := a.keyer.Key(args...)
	if ours, ok := errors.AsType[*fieldpath.Error](err); ok {
		return key, fieldpath.Errorf("the keyer's %s", ours.Reason()).Because(ours.Unwrap())
	} else if err != nil {
		return key, fieldpath.Errorf("the keyer returned a %T", err).Because(err)
	}
	return keyenc.Key(k), nil
}
