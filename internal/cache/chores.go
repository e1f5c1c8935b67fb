package cache

import (
	"runtime"

	"github.com/memo/memo/internal/cascade"
	"github.com/memo/memo/internal/deadlock"
	"github.com/memo/memo/internal/stackmark"
)

// chores are what must wait until the lock has been let go.
type chores struct {
	settle  bool            // the budget has work to do
	dropped cascade.Dropped // of any cache
	removed []*Entry        // for OnRemove
}

func (todo *chores) isEmpty() bool { return !todo.settle && todo.dropped == nil && todo.removed == nil }

// unlock lets go of the lock, and then does what could not be done under it.
func (c *Cache) unlock() { c.do(c.unlockWithChores()) }

// unlockWithoutWaiting is unlock within WithoutWaiting.
func (c *Cache) unlockWithoutWaiting() {
	if todo := c.unlockWithChores(); todo != nil {
		WithoutWaiting(func() { c.do(todo) })
	}
}

// unlockWithChores returns nil if there are none.
func (c *Cache) unlockWithChores() (todo *chores) {
	if c.links != nil && c.budgeted != nil {
		c.chargeLinks()
	}
	if !c.chores.isEmpty() {
		todo, c.chores = new(c.chores), chores{}
	}
	c.mu.Unlock()
	return todo
}

func (c *Cache) do(todo *chores) {
	if todo == nil {
		return
	}
	if todo.dropped.Remove(); todo.settle {
		c.budgeted.Budget().Settle()
	}
	switch {
	case todo.removed == nil:
	case hurried.Inside():
		c.tellInBackground(todo.removed)
	default:
		c.tell(todo.removed)
	}
}

// pause lets others have the lock for a moment.
func (c *Cache) pause() {
	defer c.mu.Lock()
	c.unlock()
	runtime.Gosched()
}

// letGo is given each entry that leaves the table or is turned down, or nil. The lock is held.
func (c *Cache) letGo(e *Entry) {
	if c.OnRemove != nil && e != nil && e.Origin() == Computed && e.Failure() == nil {
		c.chores.removed = append(c.chores.removed, e)
	}
}

var hurried stackmark.Region

// WithoutWaiting runs work, in which any cache calls OnRemove on another goroutine. It is for
// a caller that holds a lock, or that others are waiting for.
func WithoutWaiting(work func()) { hurried.Run(work) }

func (c *Cache) tell(removed []*Entry) {
	for _, e := range removed {
		c.OnRemove(e)
	}
}

func (c *Cache) tellInBackground(removed []*Entry) {
	j := &job{task: new(deadlock.Task), cancel: func() {}}
	j.task.Begin()
	c.mu.Lock()
	c.addJob(j)
	c.mu.Unlock()
	go func() {
		defer c.exit(j)
		j.task.Run(func() { c.tell(removed) })
	}()
}
