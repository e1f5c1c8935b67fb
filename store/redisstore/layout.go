package redisstore

import (
	"crypto/sha256"
	"fmt"
	"strings"
	"time"

	"github.com/memo/memo/store"
)

// This file names what lies in Redis. That is a stored format, set out in
// docs/formats.md.

var noBraces = strings.NewReplacer("{", "(", "}", ")")

func (s *Store) channel() string              { return s.prefix + ":changes" }
func (s *Store) rootKey() string              { return s.prefix + ":generation" }
func (s *Store) voidedKey() string            { return s.prefix + ":voided" }
func (s *Store) serverKey(run string) string  { return s.prefix + ":server:" + run }
func (s *Store) beatKey(n int64) string       { return fmt.Sprint(s.prefix, ":heartbeat:", n) }
func (s *Store) spaceKey(space string) string { return s.prefix + ":" + noBraces.Replace(space) }
func (s *Store) tagKey(tag string) string {
	return fmt.Sprintf("%s:tag:%x", s.prefix, sha256.Sum256([]byte(tag)))
}

// itemKeys are the keys of an item and its lease, which share a cluster slot.
type itemKeys struct{ item, lease string }

func (s *Store) itemKeys(space string, id [32]byte) itemKeys {
	item := fmt.Sprintf("%s:{%x}", s.spaceKey(space), id)
	return itemKeys{item, item + ":lease"}
}

func (k itemKeys) both() []string { return []string{k.item, k.lease} }

// upload is where a large value waits until it is committed.
func (k itemKeys) upload(holder string) string { return k.item + ":upload:" + holder }

// generationKeys begins with the root key.
func (s *Store) generationKeys(ref store.Ref) []string {
	keys := []string{s.rootKey(), s.spaceKey(ref.Space)}
	for _, tag := range ref.Tags {
		keys = append(keys, s.tagKey(tag))
	}
	return keys
}

// lifetime returns how long Redis keeps an item.
func (s *Store) lifetime(item store.Item) time.Duration {
	if item.TTL <= 0 || item.TTL > s.maxTTL {
		item.TTL = s.maxTTL
	}
	return max(item.TTL, time.Millisecond)
}
