package typerule

import (
	"reflect"
	"slices"

	"github.com/puzpuzpuz/xsync/v4"

	"github.com/memo/memo/internal/value/access"
)

func isTransaction(t reflect.Type) bool {
	ends := func(m Method) bool { return m.TakesNothing() && (m.Returns() || m.Returns(errorType)) }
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

// isQuerier picks out the interfaces that stand for a database or a transaction alike.
func isQuerier(t reflect.Type) bool {
	return t.Kind() == reflect.Interface && slices.ContainsFunc([]Method{
		MethodOf(t.MethodByName("Query")), MethodOf(t.MethodByName("QueryContext")), MethodOf(t.MethodByName("QueryRow")),
		MethodOf(t.MethodByName("QueryRowContext")), MethodOf(t.MethodByName("Exec")), MethodOf(t.MethodByName("ExecContext")),
		MethodOf(t.MethodByName("GetContext")), MethodOf(t.MethodByName("SelectContext")),
	}, func(m Method) bool { return m.Exists })
}

// A FieldPath is the indexes of fields, one inside another. It goes through pointers.
type FieldPath []int

var transactionFields = xsync.NewMap[uint64, []FieldPath]() // by access.TypeID

// TransactionFields returns where a handle of type t could hold a transaction.
func TransactionFields(t reflect.Type) []FieldPath {
	const maxPointers = 3
	paths, ok := transactionFields.Load(access.TypeID(t))
	if !ok {
		paths = findTransactions(t, nil, maxPointers)
		transactionFields.Store(access.TypeID(t), paths)
	}
	return paths
}

func findTransactions(t reflect.Type, at FieldPath, pointers int) (paths []FieldPath) {
	switch k := t.Kind(); {
	case (k == reflect.Pointer || k == reflect.Interface) && (isTransaction(t) || isQuerier(t)):
		return []FieldPath{slices.Clone(at)}
	case k == reflect.Pointer && pointers > 0 && t.Elem().Kind() == reflect.Struct && !beginsTransactions(t):
		return findTransactions(t.Elem(), at, pointers-1)
	case k == reflect.Struct:
		for f := range t.Fields() {
			if !ignored(f) {
				paths = append(paths, findTransactions(f.Type, append(at, f.Index[0]), pointers)...)
			}
		}
	}
	return paths
}

// HoldsTransaction reports whether the handle v has one at any of its
// TransactionFields. Other goroutines may be writing to those.
func HoldsTransaction(v reflect.Value, fields []FieldPath) bool {
	return slices.ContainsFunc(fields, func(path FieldPath) bool {
		part := v
		for _, i := range path {
			if part.Kind() == reflect.Pointer {
				if part = access.RacyPointer(part); part.IsNil() {
					return false
				}
				part = part.Elem()
			}
			part = access.Field(part, i)
		}
		if part.Kind() == reflect.Pointer {
			return !access.RacyPointer(part).IsNil()
		}
		t := access.RacyType(part)
		return t != nil && Of(t).Transient == Transaction
	})
}
