package redisstore

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/memo/memo/store"
)

// An item depends on several generations: the store's, its function's, and one
// for each of its tags. A generation is a key that holds a random token, and an
// item is stamped with a digest of the tokens as they were before it began
// computing. Deleting one generation thus voids all that depend on it, wherever
// they are in a cluster, without finding them. If Redis evicts a generation, the
// effect is the same, and so is safe.

// generationSlack is how much longer a generation is made to last than it must.
const generationSlack = time.Minute

// stamp returns the digest of the generations of ref, making those that are missing,
// and has each last at least as long as given.
func (s *Store) stamp(ctx context.Context, ref store.Ref, lasting time.Duration) (string, error) {
	stamps, _, err := s.stamps(ctx, []store.Ref{ref}, lasting, nil)
	if err != nil {
		return "", err
	}
	return stamps[0], nil
}

// stamps is stamp for several refs. It takes one round trip, in which the other calls go too.
func (s *Store) stamps(ctx context.Context, refs []store.Ref, lasting time.Duration, others []scriptCall) ([]string, []*redis.Cmd, error) {
	keysOf := make([][]string, len(refs))
	for i, ref := range refs {
		keysOf[i] = s.generationKeys(ref)
	}
	keys := slices.Compact(slices.Sorted(slices.Values(slices.Concat(keysOf...))))
	tokens, replies, err := s.tokens(ctx, keys, lasting, others)
	if err != nil {
		return nil, nil, err
	}
	stamps := make([]string, len(refs))
	for i := range refs {
		var text []byte
		for _, key := range keysOf[i] {
			at, _ := slices.BinarySearch(keys, key)
			text = fmt.Appendf(text, "%s\n", tokens[at])
		}
		sum := sha256.Sum256(text)
		stamps[i] = fmt.Sprintf("%x", sum[:16])
	}
	return stamps, replies, nil
}

// tokens returns those of some generations, and the replies to the other calls.
func (s *Store) tokens(ctx context.Context, keys []string, lasting time.Duration, others []scriptCall) ([]string, []*redis.Cmd, error) {
	asked := time.Now()
	tokens, version := s.generations.get(keys, asked.Add(lasting))
	var calls []scriptCall
	for i, key := range keys {
		if tokens[i] == "" {
			calls = append(calls, scriptCall{generationScript, []string{key}, []any{rand.Text(), (lasting + generationSlack).Milliseconds()}})
		}
	}
	replies, err := s.pipeline(ctx, slices.Concat(calls, others))
	if err != nil {
		return nil, nil, err
	}
	for i, key := range keys {
		if tokens[i] != "" {
			continue
		}
		reply, err := replies[0].StringSlice()
		if err != nil {
			return nil, nil, err
		}
		tokens[i], replies = reply[0], replies[1:]
		if s.cluster == nil && key == s.rootKey() {
			s.servers.saw(reply[1])
		} else if s.cluster != nil && s.listener.hears() {
			s.generations.put(key, generation{tokens[i], asked, asked.Add(lasting + generationSlack)}, version)
		}
	}
	return tokens, replies, nil
}

// A generationCache keeps every miss in a cluster from asking the few nodes that
// have the store's and the function's generations. Announcements empty it, so it
// is as fresh as the tables are.
type generationCache struct {
	mu      sync.Mutex
	known   map[string]generation
	version uint64 // counts the drops
}

type generation struct {
	token       string
	read, lasts time.Time
}

const (
	generationReuse = time.Second
	maxGenerations  = 4096
)

// get returns "" for each token that must be read.
func (c *generationCache) get(keys []string, lasting time.Time) (tokens []string, version uint64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	tokens = make([]string, len(keys))
	for i, key := range keys {
		if g, ok := c.known[key]; ok && time.Since(g.read) < generationReuse && g.lasts.After(lasting) {
			tokens[i] = g.token
		}
	}
	return tokens, c.version
}

// put does nothing if there has been a drop since the given version.
func (c *generationCache) put(key string, g generation, version uint64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.known == nil || len(c.known) >= maxGenerations {
		c.known = map[string]generation{}
	}
	if old := c.known[key]; old.token == g.token && old.lasts.After(g.lasts) {
		g.lasts = old.lasts
	}
	if version == c.version {
		c.known[key] = g
	}
}

func (c *generationCache) drop(keys ...string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.version++
	for _, key := range keys {
		delete(c.known, key)
	}
}

func (c *generationCache) dropAll() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.version++
	c.known = nil
}

// dropGenerations forgets the tokens that a change has made useless.
func (s *Store) dropGenerations(c store.Change) {
	switch c.Kind {
	case store.Forget:
	case store.Clear, store.ForgetTag:
		s.generations.drop(s.changedKeys(c)...)
	default:
		s.generations.dropAll()
	}
}
