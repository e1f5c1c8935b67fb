package deadlock_test

import (
	"context"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/internal/deadlock"
)

func begun() *deadlock.Task {
	task := new(deadlock.Task)
	task.Begin()
	return task
}

// mayWait reports what Await says on a new goroutine.
func mayWait(ctx context.Context, task *deadlock.Task) bool {
	allowed := make(chan bool)
	go func() {
		done := deadlock.Await(ctx, task)
		if done != nil {
			done()
		}
		allowed <- done != nil
	}()
	return <-allowed
}

func TestTheWaitThatClosesACycleIsRefused(t *testing.T) {
	a, b := begun(), begun()
	var done func()
	a.Run(func() { done = deadlock.Await(t.Context(), b) })
	require.NotNil(t, done)
	b.Run(func() {
		assert.Nil(t, deadlock.Await(t.Context(), a))
		assert.True(t, mayWait(t.Context(), a), "a bystander may")
		done()
		done = deadlock.Await(t.Context(), a)
	})
	require.NotNil(t, done, "and so may b, once a has stopped waiting")
	done()
}

func TestAContextTiesAGoroutineToItsTaskUntilThatEnds(t *testing.T) {
	outer, inner := begun(), begun()
	outers := outer.Context(t.Context(), t.Context())
	derived, cancel := context.WithCancel(outers)
	defer cancel()
	inners := inner.Context(derived, derived)
	assert.False(t, mayWait(inners, outer))
	outers.End()
	assert.True(t, mayWait(inners, outer))
	assert.False(t, mayWait(inners, inner))
}
