package entries

import (
	"reflect"

	"github.com/memo/memo/internal/cache"
	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/internal/value/render"
	"github.com/memo/memo/internal/value/typerule"
)

// This file decides what logs and the inspector get to see of an entry.

const notPreviewed = "(stored before the inspector was attached)"

// Mask returns what stands in for every value, or "" if values may be shown.
func (m *Maker) Mask(values bool) string {
	switch {
	case m.Record.Redacted:
		return render.Redacted
	case !values:
		return catalog.Hidden
	}
	return ""
}

// ShowArgs renders the arguments of an entry or a draft, from any goroutine.
func (m *Maker) ShowArgs(key cache.Key, d *Details, values bool) []string {
	args, _ := m.Args(key, d)
	return args.Show(m.Mask(values), render.Copied)
}

// HasSecret reports whether a part of an entry's arguments is not to be shown.
func (m *Maker) HasSecret(e *cache.Entry) bool {
	args, _ := m.Args(e.ID(), DetailsOf(e))
	return args.HaveSecret()
}

// ShowResults renders an entry's results, from any goroutine.
func (m *Maker) ShowResults(e *cache.Entry, values bool) []string {
	results, preview := m.Results(e, nil), DetailsOf(e).preview
	shown := make([]string, len(results))
	for i, v := range results {
		switch mask := m.Mask(values); {
		case mask != "":
			shown[i] = mask
		case i == len(results)-1 && e.Failure() != nil && m.HasSecret(e): // which the text may quote
			shown[i] = catalog.HiddenFailure(e.Failure())
		case preview != nil:
			shown[i] = preview[i]
		case m.Private || !mayChange(v):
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
