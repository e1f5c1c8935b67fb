package reflectmemo

import (
	"context"
	"fmt"
	"reflect"
	"slices"

	"github.com/memo/memo/internal/signature"
	"github.com/memo/memo/internal/value/typerule"
	"github.com/memo/memo/keys"
)

// These options decide when two calls are the same.

// WithKeyer has k key the arguments that would be keyed by content.
func WithKeyer(k keys.Keyer) Option {
	return func(c *config) {
		c.require(k != nil, "WithKeyer: the keyer is nil")
		c.keys.Keyer = k
		c.later(func(f *signature.Func) { c.refuse("WithKeyer", f.CheckKeyer()) })
		c.show(fmt.Sprintf("WithKeyer(%T)", k))
	}
}

// Normalize rewrites the arguments before anything else sees them: its output is
// both the key and what the function gets, even while memoization is off. fn
// takes the function's parameters and returns the same types.
func Normalize(fn any) Option {
	return func(c *config) {
		c.Rewrite = c.hook("Normalize", fn, parameters, parameters)
	}
}

// IgnoreArgs leaves parameters out of the key. They must not affect the results.
func IgnoreArgs(positions ...int) Option {
	return func(c *config) {
		c.keyAs("IgnoreArgs", signature.Ignored, positions, func(i int, t reflect.Type) {
			c.require(c.Lifetimes.RefreshAfter == 0 || !typerule.IsStream(t) || typerule.IsRequestObject(t),
				"RefreshAfter would use argument %d, a stream (%s), after its call had returned", i, t)
		})
	}
}

// ByIdentity keys pointers, maps, slices, channels and funcs by their address,
// without reading what is there. The entry keeps the object alive.
func ByIdentity(positions ...int) Option {
	return func(c *config) {
		c.keyAs("ByIdentity", signature.ByIdentity, positions, func(i int, t reflect.Type) {
			c.require(typerule.Nilable(t.Kind()), "ByIdentity(%d): want a pointer, map, slice, channel, func or interface, got %s", i, t)
		})
	}
}

// Weak keys pointers by their address, and drops the entry once the object has
// been collected. That never happens if the results refer to the object.
func Weak(positions ...int) Option {
	return func(c *config) {
		c.keyAs("Weak", signature.Weakly, positions, func(i int, t reflect.Type) {
			c.require(t.Kind() == reflect.Pointer || t.Kind() == reflect.Interface, "Weak(%d): want a pointer or an interface, got %s", i, t)
		})
	}
}

// ContextKey adds to the key what fn takes from the function's context, such as
// a tenant. Without it the context is left out. The value is keyed as an argument is,
// so a pointer counts by what it points at, and not by its address.
func ContextKey(fn func(context.Context) any) Option {
	return func(c *config) {
		c.require(fn != nil, "ContextKey: the func is nil")
		c.require(c.keys.ContextKey == nil, "ContextKey is given twice; combine the two funcs")
		c.keys.ContextKey = fn
		c.show("ContextKey")
		c.later(func(f *signature.Func) {
			contexts := len(slices.DeleteFunc(slices.Clone(f.Modes), func(m signature.Mode) bool { return m != signature.KeyedContext }))
			c.require(fn == nil || contexts == 1, "ContextKey needs exactly one context.Context parameter to read, and there are %d", contexts)
		})
	}
}

// Commutative lets f(a, b) answer f(b, a). It needs exactly two keyed parameters,
// of one type.
func Commutative() Option {
	return func(c *config) {
		c.keys.Commutative = c.show("Commutative")
		c.later(func(f *signature.Func) {
			if k := f.Keyed; c.require(len(k) == 2, "Commutative needs exactly two keyed parameters, and there are %d", len(k)) {
				c.require(f.In[k[0]] == f.In[k[1]] && f.Modes[k[0]] == f.Modes[k[1]],
					"Commutative needs two parameters of one type, keyed alike; got %s and %s", f.In[k[0]], f.In[k[1]])
			}
		})
	}
}
