package typerule

import "reflect"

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
