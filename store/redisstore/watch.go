package redisstore

import "github.com/memo/memo/store"

// This file tells watchers of changes, and of whether they can count on being told.

type watcher struct {
	space  string
	notify func(store.Change)
}

// Watch implements store.Store.
func (s *Store) Watch(space string, notify func(store.Change)) (stop func()) {
	l, w := &s.listener, &watcher{space, notify}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.watchers.Store(w, nil)
	if why := l.deaf.Load(); why != nil {
		notify(store.Change{Kind: store.Gap, Ongoing: *why})
	}
	return func() { l.watchers.Delete(w) }
}

func (s *Store) announce(c store.Change) {
	s.dropGenerations(c)
	for key := range s.listener.watchers.Range {
		if w := key.(*watcher); c.Kind == store.ForgetTag || c.Kind == store.Gap || c.Space == w.space {
			w.notify(c)
		}
	}
}

// announceGap says that messages may have been lost. That leaves a deaf process deaf.
func (s *Store) announceGap() {
	s.listener.mu.Lock()
	defer s.listener.mu.Unlock()
	if s.dropGenerations(store.Change{Kind: store.Gap}); s.listener.deaf.Load() == nil {
		s.announce(store.Change{Kind: store.Gap})
	}
}

// goDeaf has watchers keep no copies until further notice. With needsProof, a new
// subscription is not enough to end that: a heartbeat must come over it.
func (s *Store) goDeaf(why error, needsProof bool) {
	l := &s.listener
	l.mu.Lock()
	defer l.mu.Unlock()
	if needsProof {
		l.suspect.Store(true)
	}
	if l.deaf.Load() == nil {
		s.announce(store.Change{Kind: store.Gap, Ongoing: why})
		l.deaf.Store(&why)
	}
}

// resume lets watchers keep copies again, of what they learn from now on. The
// listener's lock is held.
func (s *Store) resume() {
	s.listener.deaf.Store(nil)
	s.announce(store.Change{Kind: store.Gap})
}

// proved notes that changes do reach the subscription.
func (s *Store) proved() {
	l := &s.listener
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.suspect.Load() || l.deaf.Load() != nil {
		s.resume()
		l.suspect.Store(false)
	}
}

// cutOff notes that Redis cannot be reached at all. A process with nowhere to ask must
// keep what it computes, or an outage would become a stampede.
func (s *Store) cutOff() {
	l := &s.listener
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.deaf.Load() != nil {
		s.resume()
	}
}
