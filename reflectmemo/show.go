package reflectmemo

import (
	"reflect"
	"slices"

	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/internal/value/keyenc"
	"github.com/memo/memo/internal/value/render"
	"github.com/memo/memo/internal/value/typerule"
)

// This file decides what logs and the inspector get to see of a call.

const notPreviewed = "(stored before the inspector was attached)"

// mask returns what stands in for every value, or "" if values may be shown.
func (m *Memo) mask(values bool) string {
	switch {
	case m.redact:
		return render.Redacted
	case !values:
		return catalog.Hidden
	}
	return ""
}

// showArgs renders arguments, contexts aside, reading no more than keying did.
func showArgs(r recalled, mask string, show func(reflect.Value) string) []string {
	shown := []string{}
	for i, arg := range r.args {
		switch mode := r.fn.modes[i]; {
		case mode == leftOutContext:
		case mask != "":
			shown = append(shown, mask)
		case mode == keyedContext:
			shown = append(shown, show(reflect.ValueOf(r.contextKey)))
		case mode == ignored && !keepsIgnored(arg.Type()):
			shown = append(shown, render.LeftOut)
		case mode == byIdentity || mode == weakly:
			shown = append(shown, render.Identity(arg))
		default:
			shown = append(shown, show(arg))
		}
	}
	return shown
}

// showStored renders the arguments of an entry or a draft, from any goroutine.
func (m *Memo) showStored(key keyenc.Key, x *extras, values bool) []string {
	r, _ := m.recall(key, x)
	return showArgs(r, m.mask(values), render.Copied)
}

// preview renders results that could change once they are handed out, if an
// inspector may want them.
func (m *Memo) preview(results []reflect.Value) []string {
	if !m.record.WantsPreviews() || !slices.ContainsFunc(results, mayChange) {
		return nil
	}
	return render.Preview(results)
}

// showResults renders an entry's results, from any goroutine.
func (m *Memo) showResults(e *entry, values bool) []string {
	shown := make([]string, len(e.results))
	for i, v := range e.results {
		switch mask := m.mask(values); {
		case mask != "":
			shown[i] = mask
		case e.extra().preview != nil:
			shown[i] = e.more.preview[i]
		case m.copyResults || !mayChange(v):
			shown[i] = render.Copied(v)
		default:
			shown[i] = notPreviewed
		}
	}
	return shown
}

// mayChange reports whether rendering v would read memory that a caller can
// write to.
func mayChange(v reflect.Value) bool {
	if v.Kind() == reflect.Interface && !v.IsNil() {
		v = v.Elem()
	}
	rule := typerule.Of(v.Type())
	return !rule.Flat && rule.Class == typerule.Data && (!typerule.Nilable(v.Kind()) || !v.IsNil())
}

// showFailure gives only the type of an error that might quote a hidden argument.
func (m *Memo) showFailure(failure error, r recalled) string {
	if m.redact {
		return catalog.FailureType(failure)
	}
	for i, arg := range r.args {
		if r.fn.modes[i] == byContent && render.HasSecret(arg) {
			return catalog.FailureType(failure)
		}
	}
	return render.Logged(reflect.ValueOf(failure))
}
