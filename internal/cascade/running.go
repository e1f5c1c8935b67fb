package cascade

import (
	"cmp"
	"context"
	"sync"
	"sync/atomic"

	"github.com/memo/memo/internal/deadlock"
	"github.com/memo/memo/internal/stackmark"
)

// This file tells a call which computations it is part of.

var (
	byMark   sync.Map // the stackmark.Mark of a task, to its *Node
	underWay atomic.Int64
)

// Run does the work of a task, during which calls are read by n.
func (n *Node) Run(t *deadlock.Task, work func()) {
	mark := t.Mark()
	underWay.Add(1)
	byMark.Store(mark, n)
	defer func() {
		byMark.Delete(mark)
		underWay.Add(-1)
	}()
	t.Run(work)
}

// nobody stands on a stack for there being no computation further up.
var nobody = new(Node)

// Pass runs work, which is not a computation itself, on behalf of the readers. It spares the calls
// inside it a search of the whole stack, which would make a recursion quadratic.
func (r Readers) Pass(work func()) {
	mark := stackmark.New()
	byMark.Store(*mark, cmp.Or(r[0], r[1], nobody))
	defer func() {
		byMark.Delete(*mark)
		mark.Release()
	}()
	mark.Run(work)
}

// Around returns the innermost computation on the calling goroutine, and the one that ctx came
// from. The context is never enough, since a function may use one that it has captured.
func Around(ctx context.Context) (r Readers) {
	if underWay.Load() == 0 {
		return r
	}
	r[0], r[1] = stackmark.Find(nodeOf), deadlock.Find(ctx, nodeOf)
	if r[0] == nobody {
		r[0] = nil
	}
	if r[1] == r[0] {
		r[1] = nil
	}
	return r
}

func nodeOf(mark stackmark.Mark) *Node {
	found, _ := byMark.Load(mark)
	n, _ := found.(*Node)
	return n
}
