package redisstore

import (
	"encoding/json"

	"github.com/redis/go-redis/v9"

	"github.com/memo/memo/store"
)

// A message is a store.Change on the channel. Text goes as bytes, because JSON
// would alter any that is not UTF-8.
type message struct {
	Kind   store.Kind `json:"kind"`
	Space  []byte     `json:"space,omitempty"`
	ID     []byte     `json:"id,omitempty"`
	Tag    []byte     `json:"tag,omitempty"`
	Origin string     `json:"origin,omitempty"`
	// DB is the database that it concerns, since all hear one channel. If it is
	// missing, it concerns any.
	DB *int `json:"db,omitempty"`
}

// A heartbeat is a Forget in this space, which is no function's. So a process that
// knows nothing of heartbeats reads it, and drops nothing.
const beatSpace = "heartbeat"

// databaseOf returns nil unless it is sure.
func databaseOf(client redis.UniversalClient) *int {
	if c, ok := client.(interface{ Options() *redis.Options }); ok && c.Options().OnConnect == nil { // which may SELECT another
		return new(c.Options().DB)
	}
	return nil
}

func (s *Store) encode(c store.Change) string {
	data, _ := json.Marshal(message{c.Kind, []byte(c.Space), c.ID[:], []byte(c.Tag), c.Origin, s.db}) // these types always encode
	return string(data)
}

// decode takes a message that it cannot read for a gap.
func (s *Store) decode(payload string) (c store.Change, concernsUs bool) {
	var m message
	if json.Unmarshal([]byte(payload), &m) != nil || m.Kind < store.Forget || m.Kind > store.Gap || len(m.ID) != len(c.ID) {
		return store.Change{Kind: store.Gap}, true
	}
	c = store.Change{Kind: m.Kind, Space: string(m.Space), ID: [32]byte(m.ID), Tag: string(m.Tag), Origin: m.Origin}
	return c, m.DB == nil || s.db == nil || *m.DB == *s.db
}
