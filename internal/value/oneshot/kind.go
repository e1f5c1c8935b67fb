package oneshot

import (
	"io"
	"reflect"
	"slices"
	"strings"

	"github.com/puzpuzpuz/xsync/v4"

	"github.com/memo/memo/internal/value/access"
	"github.com/memo/memo/internal/value/fieldpath"
	"github.com/memo/memo/internal/value/typerule"
)

// A use is what a caller does to a value by using it.
type use uint8

const (
	harmless use = iota
	shared
	usedUp
)

// A prospect is how likely a value is to be, or to hold, one that is not harmless.
type prospect uint8

const (
	none     prospect = iota
	hidden            // only in an interface
	promised          // by a type
)

type kind struct {
	use      use
	noun     string
	prospect prospect
}

func (k kind) problem(t reflect.Type) *fieldpath.Error {
	if k.use == usedUp {
		return fieldpath.Errorf("%s is %s, which the first caller uses up; %s", t, k.noun, usedUpAdvice)
	}
	return fieldpath.Errorf("%s is %s, and every caller gets the same one, as the others have left it; %s", t, k.noun, sharedAdvice)
}

var (
	kinds = xsync.NewMap[uint64, kind]() // by access.TypeID

	readerType = reflect.TypeFor[io.Reader]()
	writerType = reflect.TypeFor[io.Writer]()
	errorType  = reflect.TypeFor[error]()
	boolType   = reflect.TypeFor[bool]()
)

func kindOf(t reflect.Type) kind {
	if k, ok := kinds.Load(access.TypeID(t)); ok {
		return k
	}
	k := kind{prospect: prospectOf(t, map[reflect.Type]bool{})}
	k.use, k.noun = useOf(t)
	kinds.Store(access.TypeID(t), k)
	return k
}

func prospectOf(t reflect.Type, seen map[reflect.Type]bool) (p prospect) {
	if seen[t] {
		return none
	}
	seen[t] = true
	if use, _ := useOf(t); use != harmless {
		return promised
	}
	switch k := t.Kind(); {
	case typerule.Of(t).Class != typerule.Data, t.Implements(errorType):
	case k == reflect.Interface:
		return hidden
	case k == reflect.Map:
		// To iterate a map while another goroutine writes to it ends the process, so
		// that takes a better reason than an interface.
		if prospectOf(t.Elem(), seen) == promised {
			return promised
		}
	case k == reflect.Pointer, k == reflect.Slice, k == reflect.Array:
		return prospectOf(t.Elem(), seen)
	case k == reflect.Struct:
		for _, f := range visibleFields(t) {
			p = max(p, prospectOf(f.Type, seen))
		}
	}
	return p
}

// visibleFields returns the fields that a caller can get at.
func visibleFields(t reflect.Type) (fields []typerule.Field) {
	for _, f := range typerule.Of(t).Fields {
		if (f.Exported || t.Field(f.Index).Anonymous) && f.Unreadable == "" && !f.Volatile {
			fields = append(fields, f)
		}
	}
	return fields
}

func useOf(t reflect.Type) (_ use, noun string) {
	rule := typerule.Of(t)
	switch reads, writes := t.Implements(readerType), t.Implements(writerType); {
	case rule.Flat:
	case reads && writes:
		return shared, "a file, connection or buffer"
	case reads:
		return usedUp, "a reader"
	case writes:
		return shared, "a writer"
	case t.Kind() == reflect.Chan:
		return shared, "a channel"
	case rule.Transient == typerule.Transaction:
		return usedUp, "a transaction"
	case isConnection(t):
		return shared, "a connection"
	case isCursor(t), isDecoder(t):
		return usedUp, "a cursor"
	case isIterator(t):
		return shared, "an iterator"
	case rule.Class == typerule.Handle && hasBody(t):
		return usedUp, "a struct with a reader in it"
	}
	return harmless, ""
}

func target(t reflect.Type) reflect.Type {
	if t.Kind() == reflect.Pointer {
		return t.Elem()
	}
	return t
}

func isConnection(t reflect.Type) bool {
	return strings.HasSuffix(target(t).Name(), "Conn") && typerule.MethodOf(t.MethodByName("Close")).Exists
}

// isCursor knows sql.Rows, sql.Row, bufio.Scanner, gRPC's streams and their like by
// the methods with which they move on.
func isCursor(t reflect.Type) bool {
	next, scan := typerule.MethodOf(t.MethodByName("Next")), typerule.MethodOf(t.MethodByName("Scan"))
	steps := func(m typerule.Method) bool { return m.TakesNothing() && m.Returns(boolType) }
	fetches := func(m typerule.Method) bool {
		return m.TakesNothing() && len(m.Out) > 1 && m.Out[len(m.Out)-1] == errorType
	}
	return steps(next) || steps(scan) || scan.Variadic && scan.Returns(errorType) || fetches(next) ||
		fetches(typerule.MethodOf(t.MethodByName("NextPage"))) || fetches(typerule.MethodOf(t.MethodByName("Recv")))
}

// isDecoder knows json.Decoder, csv.Reader and their like: they keep a reader out of
// sight, and have a method that reads on in it.
func isDecoder(t reflect.Type) bool {
	decode := typerule.MethodOf(t.MethodByName("Decode"))
	readsOn := len(decode.In) == 1 && decode.In[0].Kind() == reflect.Interface && decode.Returns(errorType) ||
		slices.ContainsFunc([]typerule.Method{
			typerule.MethodOf(t.MethodByName("Read")), typerule.MethodOf(t.MethodByName("ReadLine")),
			typerule.MethodOf(t.MethodByName("Next")), typerule.MethodOf(t.MethodByName("NextPart")),
			typerule.MethodOf(t.MethodByName("Scan")),
		}, typerule.Method.TakesNothing)
	const levels = 3
	return readsOn && keepsSource(t, levels)
}

func keepsSource(t reflect.Type, levels int) bool {
	if t = target(t); levels == 0 || t.Kind() != reflect.Struct {
		return false
	}
	for f := range t.Fields() {
		reads := f.Type.Implements(readerType) || f.Type.Implements(reflect.TypeFor[io.ByteReader]())
		if reads && !f.Type.Implements(writerType) || isCursor(f.Type) || keepsSource(f.Type, levels-1) {
			return true
		}
	}
	return false
}

func isIterator(t reflect.Type) bool {
	if t.Kind() == reflect.Func {
		return t.CanSeq() || t.CanSeq2()
	}
	next := typerule.MethodOf(t.MethodByName("Next"))
	return next.TakesNothing() && len(next.Out) > 1 && next.Out[len(next.Out)-1] == boolType
}

// hasBody goes by the type alone, for a handle, whose fields may not be read.
func hasBody(t reflect.Type) bool {
	if t = target(t); t.Kind() != reflect.Struct {
		return false
	}
	return slices.ContainsFunc(reflect.VisibleFields(t), func(f reflect.StructField) bool {
		return f.IsExported() && f.Type == reflect.TypeFor[io.ReadCloser]()
	})
}
