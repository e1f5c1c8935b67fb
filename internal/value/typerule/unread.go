package typerule

import (
	"reflect"

	"github.com/puzpuzpuz/xsync/v4"

	"github.com/memo/memo/internal/value/access"
)

// Unread is data that a program can change, inside a handle.
type Unread struct {
	Path   string // to the handle
	Handle reflect.Type
	Field  string
}

var unread = xsync.NewMap[uint64, *Unread]() // by access.TypeID

// UnreadData finds a handle with an exported field, in t or behind its exported
// fields. It returns nil if there is none.
func UnreadData(t reflect.Type) *Unread {
	found, ok := unread.Load(access.TypeID(t))
	if !ok {
		found = findUnread(t, "", map[reflect.Type]bool{})
		unread.Store(access.TypeID(t), found)
	}
	return found
}

func findUnread(t reflect.Type, path string, seen map[reflect.Type]bool) *Unread {
	rule := Of(t)
	if seen[t] || rule.Transient != "" || HashesItself(t, true) || t.Kind() == reflect.Pointer && HashesItself(t.Elem(), true) {
		return nil
	}
	seen[t] = true
	switch k := t.Kind(); {
	case rule.Class == Handle && k == reflect.Pointer && t.Elem().Kind() == reflect.Struct && !t.Implements(contextType):
		if field := exportedData(t.Elem()); field != "" {
			return &Unread{path, t, field}
		}
	case rule.Class != Data:
	case k == reflect.Pointer:
		return findUnread(t.Elem(), path, seen)
	case k == reflect.Slice, k == reflect.Array, k == reflect.Map:
		return findUnread(t.Elem(), path+"[]", seen)
	}
	for _, f := range rule.Fields {
		if f.Exported && !f.Ignored && !f.Stringer {
			if found := findUnread(f.Type, path+"."+f.Name, seen); found != nil {
				return found
			}
		}
	}
	return nil
}

// exportedData passes over locks, and over other handles, which are parts of a
// service and not its settings.
func exportedData(t reflect.Type) (field string) {
	for _, f := range reflect.VisibleFields(t) {
		embedsStruct := f.Anonymous && (f.Type.Kind() == reflect.Struct || f.Type.Kind() == reflect.Pointer)
		if class := Of(f.Type).Class; f.IsExported() && !embedsStruct && !ignored(f) && class <= Zone {
			return f.Name
		}
	}
	return ""
}
