package signature

import (
	"reflect"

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

// HaveSecret reports whether a part of the arguments is not to be shown.
func (a *Args) HaveSecret() bool {
	for i, arg := range a.Values {
		if a.Modes[i] == ByContent && render.HasSecret(arg) {
			return true
		}
	}
	return false
}
