package cache

import (
	"context"
	"errors"
	"time"

	"github.com/memo/memo/internal/deadlock"
)

// closeLimit is how long StopJobs waits for those that it has cancelled.
const closeLimit = 5 * time.Second

// A job is work that no caller may be waiting for, such as a refresh.
type job struct {
	task   *deadlock.Task
	limit  context.Context // ends when it is to be given up
	cancel context.CancelFunc
	exited chan struct{}
}

// startJob is called with the lock held.
func (c *Cache) startJob(task *deadlock.Task, most time.Duration) *job {
	j := &job{task: task}
	if j.limit, j.cancel = context.WithTimeout(context.Background(), most); c.closed {
		j.cancel()
	}
	c.addJob(j)
	return j
}

func (c *Cache) addJob(j *job) {
	if c.jobs == nil {
		c.jobs = map[*job]struct{}{}
	}
	j.exited, c.jobs[j] = make(chan struct{}), struct{}{}
}

// Detach frees a load from the context of its Loader, who may then Wait for it as others do. It
// returns a context that ends when the load is to be given up. Whoever does the work must Exit.
func (c *Cache) Detach(l *Load, most time.Duration) (limit context.Context) {
	c.mu.Lock()
	defer c.unlockWithoutWaiting()
	l.expectWaiters()
	l.job = c.startJob(&l.Task, most)
	return l.job.limit
}

// Exit says that the goroutine of a refresh or a detached load has no more to do.
func (c *Cache) Exit(l *Load) { c.exit(l.job) }

func (c *Cache) exit(j *job) {
	j.cancel()
	c.mu.Lock()
	defer c.unlock()
	delete(c.jobs, j)
	close(j.exited)
}

// cancelJobs returns what there is to wait for, in the parts too.
func (c *Cache) cancelJobs() (pending []chan struct{}) {
	var parts []*Cache
	c.mu.Lock()
	for j := range c.jobs {
		if j.cancel(); !j.task.IsOwn() { // a job may be the one closing
			pending = append(pending, j.exited)
		}
	}
	if c.parts != nil {
		parts, c.parts.closed = c.parts.closed, nil
	}
	c.unlock()
	for _, part := range parts {
		pending = append(pending, part.cancelJobs()...)
	}
	return pending
}

// StopJobs cancels the background work of a closed cache, and waits for it.
func (c *Cache) StopJobs() error {
	pending := c.cancelJobs()
	if len(pending) == 0 {
		return nil
	}
	limit := time.After(closeLimit)
	for _, exited := range pending {
		select {
		case <-exited:
		case <-limit:
			return errors.New("a background refresh, a detached call or OnRemove is still running, though it was cancelled " + closeLimit.String() + " ago")
		}
	}
	return nil
}
