package reflectmemo

import (
	"errors"
	"fmt"
	"reflect"
	"slices"

	"github.com/memo/memo/internal/value/fieldpath"
	"github.com/memo/memo/internal/value/keyenc"
	"github.com/memo/memo/internal/value/typerule"
	"github.com/memo/memo/keys"
)

// A mode is how one parameter is keyed.
type mode uint8

const (
	byContent mode = iota
	byIdentity
	weakly
	ignored
	leftOutContext
	keyedContext
)

func (m mode) isContext() bool { return m == leftOutContext || m == keyedContext }

// keying is the plan for a function's keys.
type keying struct {
	modes []mode
	plans []*keyenc.Plan // for the parameters keyed by content
	keyed []int          // the positions that count, contexts aside
	keyer keys.Keyer     // nil if the plans do the work

	// packed means that the key is keyenc.Pack of args[packFrom:packTo].
	packed           bool
	packFrom, packTo int
	// keyHoldsArgs means that a short key is all there is to know of the call.
	keyHoldsArgs bool
}

func (cfg *config) planKeys(sig signature) keying {
	k := keying{modes: make([]mode, len(sig.in)), plans: make([]*keyenc.Plan, len(sig.in)), keyer: cfg.keyer}
	_, folded := cfg.keyer.(interface{ Folds() })
	if folded {
		k.keyer = nil
	}
	k.packed = k.keyer == nil && !cfg.commutative && cfg.contextKey == nil
	for i, t := range sig.in {
		k.modes[i] = cfg.modeOf(i, t)
		if k.modes[i] == byContent {
			k.plans[i] = keyenc.PlanFor(t, folded)
		}
		if k.modes[i] <= weakly {
			k.keyed = append(k.keyed, i)
			k.packed = k.packed && k.modes[i] == byContent && k.plans[i].Packable()
		}
	}
	if len(k.keyed) > 0 {
		k.packFrom, k.packTo = k.keyed[0], k.keyed[len(k.keyed)-1]+1
	}
	k.packed = k.packed && k.packTo-k.packFrom == len(k.keyed)
	k.keyHoldsArgs = k.packed && !slices.Contains(k.modes, ignored)
	return k
}

func (cfg *config) modeOf(position int, t reflect.Type) mode {
	switch chosen, ok := cfg.modes[position]; {
	case !typerule.IsContext(t) || ok && chosen != ignored:
		return chosen
	case cfg.contextKey != nil && !ok:
		return keyedContext
	}
	return leftOutContext
}

// describe says, for the registry, how parameter i is keyed.
func (fn *function) describe(i int) string {
	switch m, t := fn.modes[i], fn.in[i]; {
	case m == byIdentity, m == byContent && fn.keyer == nil && fn.plans[i].ByIdentity():
		return "identity"
	case m == weakly:
		return "weak identity"
	case m == keyedContext:
		return "context key"
	case m != byContent:
		return "left out"
	case fn.keyer == nil && (typerule.IsStream(t) || typerule.IsRequestObject(t) || typerule.Of(t).Transient != ""):
		return "never"
	}
	return "content"
}

// makeKey sets the call's key.
func (c *call) makeKey() (err *fieldpath.Error) {
	if at := slices.Index(c.fn.modes, keyedContext); at >= 0 {
		ctx := contextIn(c.args[at])
		if r, ok := ctx.(recalledContext); ok {
			c.contextKey = r.key
		} else {
			c.contextKey = c.memo.contextKey(ctx)
		}
	}
	c.key, err = c.tableKey()
	return err
}

// tableKey keys the arguments as they are now, with the context key already taken.
func (c *call) tableKey() (keyenc.Key, *fieldpath.Error) {
	key, err := c.localKey()
	if err == nil && c.memo.shared != nil && key.Portable() {
		key = key.Digest()
	}
	return key, err
}

func (c *call) localKey() (keyenc.Key, *fieldpath.Error) {
	if c.fn.packed {
		return keyenc.Pack(c.args[c.fn.packFrom:c.fn.packTo]...), nil
	}
	key, err := c.encode(keyenc.NewEncoder(), c.fn.keyed)
	if err == nil && c.memo.commutative {
		var swapped keyenc.Key
		if swapped, err = c.encode(keyenc.NewEncoder(), []int{c.fn.keyed[1], c.fn.keyed[0]}); swapped.Less(key) {
			key = swapped
		}
	}
	return key, err
}

// encode keys the arguments at the given positions, in that order.
func (c *call) encode(e *keyenc.Encoder, positions []int) (keyenc.Key, *fieldpath.Error) {
	e.ForSharing = c.memo.shared != nil
	for _, i := range positions {
		var err *fieldpath.Error
		switch m := c.fn.modes[i]; {
		case m == byIdentity:
			err = e.Identity(c.args[i])
		case m == weakly:
			err = encodeWeak(e, c.args[i])
		case c.fn.keyer == nil:
			err = e.Value(c.fn.plans[i], c.args[i])
		}
		if err != nil {
			return keyenc.Key{}, err.Under(fieldpath.Argument(i))
		}
	}
	if c.fn.keyer != nil {
		key, err := c.askKeyer(positions)
		if err != nil {
			return keyenc.Key{}, err
		}
		e.Key(key)
	}
	if c.memo.contextKey != nil {
		if err := c.encodeContextKey(e); err != nil {
			return keyenc.Key{}, err.Under("ContextKey")
		}
	}
	c.summarized = e.Summarized
	return e.Finish(), nil
}

func (c *call) encodeContextKey(e *keyenc.Encoder) *fieldpath.Error {
	v := valueOf(c.contextKey)
	// A tenant's id often has a named type, which in an interface would keep
	// every call out of the shared store. So the type is spelled out.
	if c.memo.shared != nil && !v.IsNil() {
		v = v.Elem()
		e.Text(c.memo.shared.shapeOf(v.Type()))
	} else {
		e.Text("")
	}
	return e.Value(keyenc.PlanFor(v.Type(), false), v)
}

func (c *call) askKeyer(positions []int) (key keyenc.Key, problem *fieldpath.Error) {
	var args []any
	for _, i := range positions {
		if c.fn.modes[i] == byContent {
			args = append(args, c.args[i].Interface())
		}
	}
	defer func() {
		if r := recover(); r != nil {
			problem = fieldpath.Errorf("the keyer panicked; mend its Key method").Because(fmt.Errorf("%v", r))
		}
	}()
	k, err := c.fn.keyer.Key(args...)
	if ours, ok := errors.AsType[*fieldpath.Error](err); ok {
		return key, fieldpath.Errorf("the keyer's %s", ours.Reason()).Because(ours.Unwrap())
	} else if err != nil {
		return key, fieldpath.Errorf("the keyer returned a %T", err).Because(err)
	}
	return keyenc.Key(k), nil
}
