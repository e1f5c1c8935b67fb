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
	cancel context.CancelFunc
	exited chan struct{}
}

// startJob returns a context that ends when the load is to be given up. The lock is held.
func (c *Cache) startJob(l *Load, most time.Duration) (limit context.Context) {
	l.job = &job{task: &l.Task}
	if limit, l.job.cancel = context.WithTimeout(context.Background(), most); c.closed {
		l.job.cancel()
	}
	c.addJob(l.job)
	return limit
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
	return c.startJob(l, most)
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

// StopJobs cancels the background work of a closed cache, and waits for it.
func (c *Cache) StopJobs() error {
	c.mu.Lock()
	var pending []chan struct{}
	for j := range c.jobs {
		if j.cancel(); !j.task.IsOwn() { // a job may be the one closing
			pending = append(pending, j.exited)
		}
	}
	c.unlock()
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
