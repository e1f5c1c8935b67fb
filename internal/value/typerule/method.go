package typerule

import (
	"reflect"
	"slices"
)

// A Method is the parameters and results of a method, without its receiver. The
// zero Method stands for one that a type lacks.
type Method struct {
	Exists   bool
	In, Out  []reflect.Type
	Variadic bool
}

// MethodOf takes the results of MethodByName. Call that with a constant: any other
// way of finding a method makes the linker keep every method in the program.
func MethodOf(m reflect.Method, found bool) Method {
	if !found {
		return Method{}
	}
	in := slices.Collect(m.Type.Ins())
	if m.Func.IsValid() { // an interface's method has no receiver
		in = in[1:]
	}
	return Method{true, in, slices.Collect(m.Type.Outs()), m.Type.IsVariadic()}
}

// TakesNothing reports whether the method exists, and needs no argument but a
// context.
func (m Method) TakesNothing() bool {
	in := m.In
	if m.Variadic {
		in = in[:len(in)-1]
	}
	return m.Exists && (len(in) == 0 || len(in) == 1 && IsContext(in[0]))
}

// Returns reports whether the method exists, and has exactly these results.
func (m Method) Returns(out ...reflect.Type) bool { return m.Exists && slices.Equal(m.Out, out) }
