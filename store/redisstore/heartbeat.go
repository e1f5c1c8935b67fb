package redisstore

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/memo/memo/store"
)

// A pong shows that a socket is alive, not that changes reach it. So each process
// keeps asking Redis, through its command client, for the id of the latest heartbeat,
// and must hear that very one on its subscription. Whoever finds that the latest is
// old publishes the next, so the messages do not grow with the square of the
// number of processes.

// From a break to the verdict is at most beatAge, beatEvery and the glances together.
const (
	beatEvery   = 500 * time.Millisecond
	beatAge     = 400 * time.Millisecond // at which the next is published
	beatLife    = time.Second            // of its key, for those who may not publish
	beatTimeout = time.Second
	// The wait is counted in glances, so that a pause of this process uses up only one.
	glances     = 7
	glanceEvery = 100 * time.Millisecond

	// clusterBeats is how many keys a cluster's heartbeats go round, so as to come from
	// different nodes.
	clusterBeats = 8
	// clusterSilence is the time without proof after which nodes may have dropped what
	// they had for each other.
	clusterSilence = 5 * time.Second
	// handshakeLimit is how long an attempt to subscribe is left alone.
	handshakeLimit = 3 * time.Second
)

var errNoBeat = errors.New("messages that are published do not arrive")

// beats is the ids of the heartbeats that were heard lately.
type beats struct {
	mu           sync.Mutex
	newer, older map[string]bool
	newerSince   time.Time
}

func (b *beats) add(id [32]byte) {
	const keep = 5 * time.Second
	b.mu.Lock()
	defer b.mu.Unlock()
	if time.Since(b.newerSince) > keep {
		b.newer, b.older, b.newerSince = map[string]bool{}, b.newer, time.Now()
	}
	b.newer[hex.EncodeToString(id[:])] = true
}

func (b *beats) has(id string) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.newer[id] || b.older[id]
}

// A beat is the latest heartbeat under one key. Its id is empty if there is none, and this
// user may not publish.
type beat struct {
	id, server string
	published  time.Time // at the earliest
	key        int64
	err        error
}

func (s *Store) beatAt(key int64) beat {
	c := store.Change{Kind: store.Forget, Space: beatSpace, Origin: beatSpace}
	_, _ = rand.Read(c.ID[:]) // it never fails
	asked, due := time.Now(), beatAge
	if s.cluster != nil {
		due = beatEvery // for which its key is in use
	}
	b, err := request(s.closing, s, beatTimeout, func(ctx context.Context) (b beat, _ error) {
		reply, err := beatScript.Run(ctx, s.client, []string{s.beatKey(key)},
			s.channel(), s.encode(c), hex.EncodeToString(c.ID[:]), beatLife.Milliseconds(), due.Milliseconds()).Slice()
		if err == nil {
			b.id, b.server, _ = strings.Cut(reply[0].(string), " ")
			b.published = asked.Add(-time.Duration(reply[1].(int64)+1) * time.Millisecond)
		}
		return b, err
	})
	b.key, b.err = key, err
	return b
}

// beat asks for the latest heartbeat. In a cluster it asks under one key after another
// until one answers, so that a node which is down holds nothing up.
func (s *Store) beat() beat {
	if s.cluster == nil {
		return s.beatAt(0)
	}
	first, answers := time.Now().UnixMilli()/beatEvery.Milliseconds(), make(chan beat, clusterBeats)
	for i := range int64(clusterBeats) {
		s.spawn(func() { answers <- s.beatAt((first + i) % clusterBeats) })
		select {
		case b := <-answers:
			if b.err == nil || isRefusal(b.err) {
				return b
			}
		case <-time.After(glanceEvery):
		case <-s.closing.Done():
		}
	}
	return beat{key: first % clusterBeats, err: errDown}
}

// A monitor is the goroutine that checks the subscription.
type monitor struct {
	*Store
	server   string // of the last heartbeat
	provedAt time.Time
}

func (s *Store) monitor() {
	m := monitor{Store: s, provedAt: time.Now()}
	for began := time.Now(); sleep(s.closing, beatEvery-time.Since(began)); {
		began = time.Now()
		m.check()
	}
}

func (m *monitor) check() {
	l, asked := m.listener.link.Load(), time.Now()
	b := m.beat()
	heard := func() bool { return m.listener.beats.has(b.id) }
	switch {
	case b.id != "":
		defer m.noteServer(b.server)
		if l.sub != nil && b.published.Before(l.since) && !heard() {
			return
		}
	case isRefusal(b.err) || m.health.answeredSince(asked.Add(-beatEvery)):
		// Other commands work, so a pong is better than nothing.
		pong, done := m.ping()
		defer done()
		heard = func() bool { return isClosed(pong) }
	default:
		m.relearnCluster()
		m.cutOff()
		return
	}

	switch {
	case m.await(glances, heard):
		if m.cluster != nil && time.Since(m.provedAt) > clusterSilence {
			m.announceGap()
		}
		// A pong does not outweigh a heartbeat that was missed, unless none can be had.
		if m.provedAt = time.Now(); b.err == nil || isRefusal(b.err) || !m.listener.suspect.Load() {
			m.proved()
		}
	case m.commandsStillWork(b.key) && !m.await(1, heard):
		m.giveUp(l)
	}
}

func (m *monitor) await(glances int, heard func() bool) bool {
	for i := 0; i < glances && !heard(); i++ {
		sleep(m.closing, glanceEvery)
	}
	return heard()
}

// commandsStillWork tells a broken subscription from an outage or a pause that has
// just begun.
func (m *monitor) commandsStillWork(key int64) bool {
	since := time.Now().Add(-glanceEvery)
	return isRefusal(m.beatAt(key).err) || m.health.answeredSince(since)
}

// giveUp acts on a heartbeat that was missed, where tried was the link at the time.
func (m *monitor) giveUp(tried *link) {
	l := m.listener.link.Load()
	if l != tried && l.sub != nil {
		return // it has subscribed anew since, which was announced as a gap
	}
	m.goDeaf(fmt.Errorf("redisstore: not hearing invalidations on %s: %w", m.channel(), cmp.Or(l.err, errNoBeat)), l.sub != nil)
	m.relearnCluster()
	if l.sub != nil || time.Since(l.since) > handshakeLimit {
		l.hangUp()
	}
}

// relearnCluster has the client ask again which node has which slot. One that has asked a
// node which has left the cluster knows of no node at all, and would not soon ask another.
func (m *monitor) relearnCluster() {
	if m.cluster != nil {
		m.cluster.ReloadState(m.closing)
	}
}

// noteServer notices a failover while no call is asking Redis anything.
func (m *monitor) noteServer(server string) {
	if runOf(server) == "" {
		return // its publisher may not run INFO
	}
	if m.cluster == nil && server != m.server {
		if m.server != "" {
			m.announceGap()
		}
		m.server = server
		_ = m.send(m.closing, beatTimeout, func(ctx context.Context) error { // a later read notices too
			root, err := serverScript.Run(ctx, m.client, []string{m.rootKey()}).Text()
			if err == nil {
				m.servers.saw(runOf(root))
			}
			return err
		})
	}
	if !m.servers.trusts(server) {
		_ = m.admit(m.closing, server) // it is tried again before any read
	}
}

func isClosed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}
