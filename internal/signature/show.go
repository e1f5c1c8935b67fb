package signature

import (
	"hash/maphash"
	"reflect"
	"strconv"

	"github.com/memo/memo/internal/value/fieldpath"
	"github.com/memo/memo/internal/value/fields"
	"github.com/memo/memo/internal/value/keyenc"
	"github.com/memo/memo/internal/value/render"
)

// Show renders the arguments, contexts aside, reading no more than keying did. Unless mask
// is empty, it stands in for each.
func (a *Args) Show(mask string, show func(reflect.Value) string) []string {
	shown := []string{}
	for i, arg := range a.Values {
		switch mode := a.Modes[i]; {
		case mode == LeftOutContext:
		case mask != "":
			shown = append(shown, mask)
		case mode == KeyedContext:
			shown = append(shown, show(reflect.ValueOf(a.FromContext)))
		case mode == Ignored && !keepsIgnored(arg.Type()):
			shown = append(shown, render.LeftOut)
		case mode == ByIdentity || mode == Weakly:
			shown = append(shown, render.Identity(arg))
		default:
			shown = append(shown, show(arg))
		}
	}
	return shown
}

// HaveSecret reports whether a part of the arguments is not to be shown. Of those that keying does
// not read, it goes by the types.
func (a *Args) HaveSecret() bool {
	for i, arg := range a.Values {
		if mode := a.Modes[i]; mode == ByContent && render.HasSecret(arg) || !mode.IsContext() && render.TypeHasSecret(arg) {
			return true
		}
	}
	return render.HasSecret(reflect.ValueOf(a.FromContext))
}

// EachField gives the path and a fingerprint of each keyed field of arguments that were recalled.
func (a *Args) EachField(yield func(path string, fingerprint uint64)) {
	for _, i := range a.Keyed {
		if arg := a.Values[i]; a.Modes[i] == ByContent {
			fields.Each(fieldpath.Argument(i), arg, yield)
		} else {
			yield(fieldpath.Argument(i), maphash.String(identitySeed, render.Identity(arg)))
		}
	}
	fields.Each("ContextKey", reflect.ValueOf(a.FromContext), yield)
}

var identitySeed = maphash.MakeSeed()

// KeyOfText returns the key of the call whose one argument is text, or the number that that spells.
// It reports false unless the function has such an argument, and keys it by itself.
func (f *Func) KeyOfText(text string) (_ keyenc.Key, ok bool) {
	if len(f.Keyed) != 1 || !f.IsPacked() || f.ContextKey != nil {
		return keyenc.Key{}, false
	}
	a := Args{Func: f, Values: NewValues(f.In)}
	switch v := a.Values[f.Keyed[0]]; {
	case v.Kind() == reflect.String:
		v.SetString(text)
	case v.CanInt():
		n, _ := strconv.ParseInt(text, 10, v.Type().Bits())
		v.SetInt(n)
	case v.CanUint():
		n, _ := strconv.ParseUint(text, 10, v.Type().Bits())
		v.SetUint(n)
	default:
		return keyenc.Key{}, false
	}
	ok = a.MakeKeyWith(nil) == nil
	return a.Key, ok
}
