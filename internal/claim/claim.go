// Package claim remembers which objects have been taken into use, for as long
// as they exist and without keeping them alive.
package claim

import (
	"reflect"
	"sync"

	"github.com/memo/memo/internal/value/access"
)

var claimed sync.Map // a set of access.Weak

// Take claims the object behind the non-nil pointer p, and reports whether it
// was free.
func Take(p any) bool {
	v := reflect.ValueOf(p)
	w, ok := access.MakeWeak(v)
	if !ok {
		return false
	}
	if _, taken := claimed.LoadOrStore(w, nil); taken {
		return false
	}
	access.OnCollect(v, func() { claimed.Delete(w) })
	return true
}
