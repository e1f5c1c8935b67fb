package reflectmemo

import (
	"iter"
	"reflect"
	"sync/atomic"

	"github.com/memo/memo/internal/value/keyenc"
)

// A scope is the lifetime of what ForgetAfterCall memoizes.
//
// Under Define each top-level call has an isolated scope, whose number goes into
// its keys. Otherwise inner calls cannot be told from top-level ones, and all
// share one scope that empties whenever no call is running.
//
// A nil *scope is the usual case, where entries last.
type scope struct {
	id uint64 // 0 if shared

	// The cache's lock guards these.
	running int
	ended   bool
}

var lastScopeID atomic.Uint64

func (s *scope) isolated() bool { return s != nil && s.id != 0 }
func (s *scope) hasEnded() bool { return s != nil && s.ended }

// variants yields key, and the form that it takes in each isolated scope. The
// lock is held.
func (c *cache) variants(key keyenc.Key) iter.Seq[keyenc.Key] {
	return func(yield func(keyenc.Key) bool) {
		if !yield(key) {
			return
		}
		for s := range c.scopes {
			if !yield(key.Within(s.id)) {
				return
			}
		}
	}
}

// callScoped is the door under ForgetAfterCall.
func (m *Memo) callScoped(args []reflect.Value) []reflect.Value {
	fn := m.fn
	if m.define != nil {
		own := *fn
		own.scope = &scope{id: lastScopeID.Add(1)}
		self := reflect.MakeFunc(m.original.Type(), func(args []reflect.Value) []reflect.Value { return m.call(&own, args) })
		own.run = runner(m.define(self))
		fn = &own
	}
	m.cache.enter(fn.scope)
	defer m.cache.leave(fn.scope)
	return m.call(fn, args)
}

func (c *cache) enter(s *scope) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if s.running++; s.isolated() {
		if c.scopes == nil {
			c.scopes = map[*scope]struct{}{}
		}
		c.scopes[s] = struct{}{}
	}
}

func (c *cache) leave(s *scope) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if s.running--; s.running == 0 {
		s.ended = s.isolated()
		delete(c.scopes, s)
		c.removeLabelled(label{scope: s})
	}
}
