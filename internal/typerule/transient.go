package typerule

import (
	"reflect"
	"slices"

	"github.com/memo/memo/internal/access"
)

// The things that a transient value can be, as they read after "is".
const (
	Request     = "a request object, which a server may use again for another request"
	Transaction = "a transaction, in which a read must see the writes before it"
)

func transience(t reflect.Type, class Class) string {
	switch {
	case t.Kind() == reflect.Interface:
		return ""
	case isTransaction(t):
		return Transaction
	case isOwnContext(t):
		return Request
	case class == Data || t.Kind() != reflect.Pointer || t.Elem().Kind() != reflect.Struct:
		return "" // what it holds is read, and speaks for itself
	case givesRequest(t), contains(t.Elem(), isPartOfRequest):
		return Request
	case contains(t.Elem(), isTransaction) && !beginsTransactions(t):
		return Transaction
	}
	return ""
}

// IsRequestObject reports whether every non-nil value of t is one.
func IsRequestObject(t reflect.Type) bool {
	return Of(t).Transient == Request || t.Kind() == reflect.Interface && givesRequest(t)
}

// isOwnContext picks out the contexts of web frameworks, which pool them.
func isOwnContext(t reflect.Type) bool {
	return t.Kind() == reflect.Pointer && t.Implements(contextType) && t.Elem().PkgPath() != "context"
}

func isPartOfRequest(t reflect.Type) bool {
	writesResponse := MethodOf(t.MethodByName("WriteHeader")).Exists && MethodOf(t.MethodByName("Header")).Exists
	return isRequest(t) || givesRequest(t) || writesResponse || isOwnContext(t) && contains(t.Elem(), isRequest)
}

func givesRequest(t reflect.Type) bool {
	m := MethodOf(t.MethodByName("Request"))
	return m.TakesNothing() && len(m.Out) == 1 && isRequest(m.Out[0])
}

// isRequest knows the requests of net/http, fasthttp and their like by name and
// shape, since it may not import them.
func isRequest(t reflect.Type) bool {
	if t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	if t.Kind() != reflect.Struct || t.Name() != "Request" {
		return false
	}
	_, hasHeader := t.FieldByName("Header")
	return hasHeader
}

func isTransaction(t reflect.Type) bool {
	return endsBothWays(t, func(m Method) bool { return m.Returns() || m.Returns(errorType) })
}

// endsBothWays reports whether t has a method to commit and one to roll back, both
// of which fit.
func endsBothWays(t reflect.Type, fits func(Method) bool) bool {
	ends := func(m Method) bool { return m.TakesNothing() && fits(m) }
	return ends(MethodOf(t.MethodByName("Commit"))) && slices.ContainsFunc([]Method{
		MethodOf(t.MethodByName("Rollback")), MethodOf(t.MethodByName("Discard")), MethodOf(t.MethodByName("Abort")),
	}, ends)
}

// beginsTransactions tells a database, which may keep its open transaction in a
// field, from something that works inside of one.
func beginsTransactions(t reflect.Type) bool {
	return slices.ContainsFunc([]Method{
		MethodOf(t.MethodByName("Begin")), MethodOf(t.MethodByName("BeginTx")),
		MethodOf(t.MethodByName("NewTransaction")), MethodOf(t.MethodByName("OpenTransaction")),
	}, func(m Method) bool { return len(m.Out) > 0 && isTransaction(m.Out[0]) })
}

// IsSession reports whether t is a pointer that stands now for a database and now
// for a transaction, as GORM's DB does. InTransaction tells which.
func IsSession(t reflect.Type) bool {
	return t.Kind() == reflect.Pointer && endsBothWays(t, func(m Method) bool { return m.Returns(t) })
}

// InTransaction reports whether the session v has a transaction in an exported
// field, of its own or of a struct that it points at.
func InTransaction(v reflect.Value) bool { return holdsTransaction(v, 2) }

func holdsTransaction(v reflect.Value, hops int) bool {
	if hops == 0 || v.IsNil() || v.Elem().Kind() != reflect.Struct {
		return false
	}
	for _, f := range Of(v.Type().Elem()).Fields {
		switch part := access.Field(v.Elem(), f.Index); {
		case !f.Exported:
		case part.Kind() == reflect.Pointer && holdsTransaction(part, hops-1):
			return true
		case part.Kind() == reflect.Interface && part.NumMethod() > 0 && !part.IsNil():
			if Of(part.Elem().Type()).Transient == Transaction {
				return true
			}
		}
	}
	return false
}
