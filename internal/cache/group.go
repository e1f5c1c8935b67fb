package cache

import (
	"context"
	"time"

	"github.com/memo/memo/internal/cascade"
	"github.com/memo/memo/internal/deadlock"
)

// A Group is loads that are made together, by one piece of work.
type Group struct {
	deadlock.Task
	owner any
	node  *cascade.Node // nil unless the cache cascades
	job   *job          // nil unless its loads are refreshes, or detached
}

// BeginGroup readies g to be named in requests. It must be ended.
func (c *Cache) BeginGroup(g *Group, owner any) {
	g.Begin()
	if g.owner = owner; c.links != nil {
		g.node = c.links.NewBatch()
	}
}

// DetachGroup is Detach for a group that has no loads yet.
func (c *Cache) DetachGroup(g *Group, most time.Duration) {
	c.mu.Lock()
	defer c.unlockWithoutWaiting()
	g.job = c.startJob(&g.Task, most)
}

// Limit returns nil, or a context that ends when the group is to be given up.
func (g *Group) Limit() context.Context {
	if g.job == nil {
		return nil
	}
	return g.job.limit
}

// Include makes the readers depend on whatever the group's work reads.
func (g *Group) Include(readers cascade.Readers) {
	if readers.Any() {
		readers.Join(g.node).Remove()
	}
}

// Do does the group's work, on the calling goroutine.
func (g *Group) Do(work func()) {
	if g.node != nil {
		g.node.Run(&g.Task, work)
	} else {
		g.Run(work)
	}
}

// PassOnReads gives the group's loads what its work has read so far.
func (g *Group) PassOnReads() {
	if g.node != nil {
		g.node.PassOn()
	}
}

// EndGroup follows the Finish of all its loads.
func (c *Cache) EndGroup(g *Group) {
	if g.End(); g.node != nil {
		g.node.EndBatch()
	}
	if g.job != nil {
		c.exit(g.job)
	}
	g.Release()
}

// GroupOwner returns what BeginGroup was given, or nil if l is in no group.
func (l *Load) GroupOwner() any {
	if l.group == nil {
		return nil
	}
	return l.group.owner
}
