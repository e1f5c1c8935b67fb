package signature

import (
	"context"
	"reflect"
	"slices"

	"github.com/memo/memo/internal/value/access"
	"github.com/memo/memo/internal/value/fieldpath"
	"github.com/memo/memo/internal/value/keyenc"
	"github.com/memo/memo/internal/value/typerule"
)

// Args are the arguments of one call.
type Args struct {
	*Func
	Values []reflect.Value
	// MakeKey sets these two. FromContext is what the ContextKey option gave.
	Key         keyenc.Key
	FromContext any

	summarized bool     // an argument's own method had a say in the key
	ownsText   bool     // the strings have been copied
	longTexts  []string // the long ones among those copies
}

// SetContext replaces the first context, if there is one.
func (a *Args) SetContext(ctx context.Context) {
	if a.ContextAt < 0 {
		return
	}
	if p := access.Pointer[context.Context](a.Values[a.ContextAt]); p != nil { // and so the call's own
		*p = ctx
	} else {
		a.Values[a.ContextAt] = ValueOf(ctx)
	}
}

// MakeKey says why not, if the arguments cannot be keyed.
func (a *Args) MakeKey() *fieldpath.Error {
	if a.ContextKey == nil {
		return a.MakeKeyWith(nil)
	}
	return a.MakeKeyWith(a.KeyOfContext(contextIn(a.Values[slices.Index(a.Modes, KeyedContext)])))
}

// MakeKeyWith is MakeKey, given what KeyOfContext returned.
func (a *Args) MakeKeyWith(fromContext any) (err *fieldpath.Error) {
	a.FromContext = fromContext
	a.Key, err = a.currentKey()
	return err
}

// KeyOfContext returns what the ContextKey option takes from ctx.
func (f *Func) KeyOfContext(ctx context.Context) any {
	if r, ok := ctx.(recalledContext); ok {
		return r.key
	}
	return f.ContextKey(ctx)
}

// IsPacked reports whether Probe can serve.
func (f *Func) IsPacked() bool { return f.packing != notPacked }

// Probe is a quick MakeKey that allocates nothing, given the arguments from PackFrom up to
// PackTo. If the key IsProbe, only Kept.Matches can tell whether an entry is theirs.
func (f *Func) Probe(values []reflect.Value, fromContext any) (_ keyenc.Key, ok bool) {
	switch {
	case f.byUUID && values[0].CanAddr():
		return keyenc.OfUUID(values[0].Bytes()), true
	case f.packing == packedLocally:
		if fromContext != nil && !keyenc.CanProbe(fromContext) {
			return keyenc.Key{}, false
		}
		return keyenc.Probe(values, fromContext), true
	case f.Shared:
		return keyenc.Pack(values...).Digest(), true
	}
	return keyenc.Pack(values...), true
}

// currentKey keys the arguments as they are now, with FromContext as it was.
func (a *Args) currentKey() (key keyenc.Key, err *fieldpath.Error) {
	switch values := a.Values[a.PackFrom:a.PackTo]; {
	case a.packing == packed:
		key, _ = a.Probe(values, nil)
		return key, nil
	case a.packing == packedLocally && keyenc.CanProbe(a.FromContext):
		return keyenc.PackLocal(values, a.FromContext), nil
	}
	key, err = a.encode(keyenc.NewEncoder(), a.Keyed)
	if err == nil && a.Commutative {
		var swapped keyenc.Key
		if swapped, err = a.encode(keyenc.NewEncoder(), []int{a.Keyed[1], a.Keyed[0]}); swapped.Less(key) {
			key = swapped
		}
	}
	// A short encoding could look like the packed key of another call.
	if a.Shared && key.Portable() || a.packing == packedLocally {
		key = key.Digest()
	}
	return key, err
}

// ContextID returns a key of FromContext alone, for arguments that have been keyed.
func (a *Args) ContextID() keyenc.Key {
	if a.ContextKey == nil {
		return keyenc.Key{}
	}
	e := keyenc.NewEncoder()
	e.ForSharing = a.Shared
	_ = a.encodeFromContext(e) // as it has been already
	return e.Finish()
}

// WhyLocal says why the key means nothing to another process.
func (a *Args) WhyLocal() string {
	e := keyenc.NewEncoder()
	e.PortableOnly = true
	if _, err := a.encode(e, a.Keyed); err != nil {
		return err.Reason()
	}
	return "the keyer's key holds an address, or a named type inside an interface"
}

// encode keys the arguments at the given positions, in that order.
func (a *Args) encode(e *keyenc.Encoder, positions []int) (keyenc.Key, *fieldpath.Error) {
	e.ForSharing = a.Shared
	for _, i := range positions {
		var err *fieldpath.Error
		switch m := a.Modes[i]; {
		case m == ByIdentity:
			err = e.Identity(a.Values[i])
		case m == Weakly:
			err = encodeWeak(e, a.Values[i])
		case a.keyer == nil:
			err = e.Value(a.plans[i], a.Values[i])
		}
		if err != nil {
			return keyenc.Key{}, err.Under(fieldpath.Argument(i))
		}
	}
	if a.keyer != nil {
		key, err := a.askKeyer(positions)
		if err != nil {
			return keyenc.Key{}, err
		}
		e.Key(key)
	}
	if a.ContextKey != nil {
		if err := a.encodeFromContext(e); err != nil {
			return keyenc.Key{}, err.Under("ContextKey")
		}
	}
	a.summarized = e.Summarized
	return e.Finish(), nil
}

func (a *Args) encodeFromContext(e *keyenc.Encoder) *fieldpath.Error {
	v, shape := ValueOf(a.FromContext), any("")
	// A tenant's id often has a named type, which in an interface would keep every call
	// out of the shared store. So the type is spelled out.
	if a.Shared && !v.IsNil() {
		v = v.Elem()
		var known bool
		if shape, known = a.shapes.Load(v.Type()); !known {
			shape, _ = a.shapes.LoadOrStore(v.Type(), typerule.WholeShape(v.Type()))
		}
	}
	e.Text(shape.(string))
	return e.Value(keyenc.PlanFor(v.Type(), false), v)
}
