package reflectmemo

import "github.com/memo/memo/internal/value/typenames"

// RegisterTypes lets the types inside the examples be saved and shared inside
// interfaces, in arguments and in results. That covers each example's own type, the
// types of its fields and elements, and those of whatever it holds in interfaces,
// unexported ones too. Pointers, slices and maps of those come with them.
//
// Call it before the first memoized call, in every process that writes or reads such
// values. A process that lacks a type, or has another shape of it, computes for itself
// and says why. The oneofs of protobuf messages need no registering.
func RegisterTypes(examples ...any) { typenames.Register(examples...) }
