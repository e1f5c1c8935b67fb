package redisstore

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/memo/memo/store"
)

// This file is what lies in Redis. It is a stored format, set out in
// docs/formats.md.
//
// An item depends on several generations: the store's, its function's, and one
// for each of its tags. A generation is a key that holds a random token, and an
// item is stamped with a digest of the tokens as they were before it began
// computing. Deleting one generation thus voids all that depend on it, wherever
// they are in a cluster, without finding them. If Redis evicts a generation, the
// effect is the same, and so is safe.

var noBraces = strings.NewReplacer("{", "(", "}", ")")

func (s *Store) channel() string              { return s.prefix + ":changes" }
func (s *Store) rootKey() string              { return s.prefix + ":generation" }
func (s *Store) spaceKey(space string) string { return s.prefix + ":" + noBraces.Replace(space) }
func (s *Store) tagKey(tag string) string {
	return fmt.Sprintf("%s:tag:%x", s.prefix, sha256.Sum256([]byte(tag)))
}

// itemKeys returns the keys of an item and its lease, which share a cluster slot.
func (s *Store) itemKeys(space string, id [32]byte) []string {
	item := fmt.Sprintf("%s:{%x}", s.spaceKey(space), id)
	return []string{item, item + ":lease"}
}

func (s *Store) generationKeys(ref store.Ref) []string {
	keys := []string{s.rootKey(), s.spaceKey(ref.Space)}
	for _, tag := range ref.Tags {
		keys = append(keys, s.tagKey(tag))
	}
	return keys
}

// stamp reads the generations of ref, making those that are missing, and has each
// last at least as long as given.
func (s *Store) stamp(ctx context.Context, ref store.Ref, lasting time.Duration) (string, error) {
	replies, err := s.client.Pipelined(ctx, func(p redis.Pipeliner) error {
		for _, key := range s.generationKeys(ref) {
			p.Eval(ctx, generationScript, []string{key}, rand.Text(), max(lasting, generationTTL).Milliseconds())
		}
		return nil
	})
	if err != nil {
		return "", err
	}
	var tokens []byte
	for _, reply := range replies {
		tokens = fmt.Appendf(tokens, "%s\n", reply.(*redis.Cmd).Val())
	}
	sum := sha256.Sum256(tokens)
	return fmt.Sprintf("%x", sum[:16]), nil
}

const generationTTL = time.Minute

// The scripts read with pcall, so that a key of the wrong type counts as missing.
// go-redis may send any of them twice, which does no harm.

// What a script stores begins with the id of the server's present run, and counts
// only while that is so. A server that restarts from a snapshot, or a replica that
// takes over, may have missed invalidations. Where INFO is not allowed, the id is
// empty.
const prelude = `
local run = tostring(redis.pcall('INFO', 'server')):match('run_id:(%x+)') or ''
local function read(key, stamp)
  local value, prefix = redis.pcall('GET', key), run .. stamp
  if type(value) == 'string' and value:sub(1, #prefix) == prefix and redis.call('PTTL', key) > 0 then
    return value:sub(#prefix + 1)
  end
end`

// The server's time goes into a new token so that a repeat cannot revive an old one.
const generationScript = prelude + `
local token = read(KEYS[1], '')
if not token then
  token = ARGV[1] .. table.concat(redis.call('TIME'))
  redis.call('SET', KEYS[1], run .. token, 'PX', ARGV[2])
elseif redis.call('PTTL', KEYS[1]) < tonumber(ARGV[2]) then
  redis.call('PEXPIRE', KEYS[1], ARGV[2])
end
return token`

// What fetchScript's reply begins with.
const (
	replyItem   = 1 // then the value and its milliseconds left
	replyBusy   = 2
	replyLeased = 3
)

// Keys: item, lease. Arguments: stamp, holder, lease time, the SHA-1 of a value to
// pass over.
var fetchScript = redis.NewScript(prelude + `
local value = read(KEYS[1], ARGV[1])
if value and (ARGV[4] == '' or redis.sha1hex(value) ~= ARGV[4]) then
  return {1, value, redis.call('PTTL', KEYS[1])}
end
local holder = read(KEYS[2], ARGV[1])
if holder and holder ~= ARGV[2] then return {2} end
redis.call('SET', KEYS[2], run .. ARGV[1] .. ARGV[2], 'PX', ARGV[3])
return {3}`)

// Keys: item, lease. Arguments: holder, then either nothing, to release the lease;
// its new time, to renew it; or the item's time and stamped value, to commit.
var leaseScript = redis.NewScript(prelude + `
local lease = read(KEYS[2], '')
if not lease or lease:sub(-#ARGV[1]) ~= ARGV[1] then return 0 end
if #ARGV == 2 then return redis.call('PEXPIRE', KEYS[2], ARGV[2]) end
if #ARGV == 3 then redis.call('SET', KEYS[1], run .. ARGV[3], 'PX', ARGV[2]) end
return redis.call('DEL', KEYS[2])`)

// Keys: those to delete. Arguments: channel, message and, to seize the lease in
// the second key, its time and stamped holder.
var changeScript = redis.NewScript(prelude + `
redis.call('DEL', unpack(KEYS))
if #ARGV == 4 then redis.call('SET', KEYS[2], run .. ARGV[4], 'PX', ARGV[3]) end
return redis.call('PUBLISH', ARGV[1], ARGV[2])`)

// lifetime returns how long Redis keeps an item.
func (s *Store) lifetime(item store.Item) time.Duration {
	if item.TTL <= 0 || item.TTL > s.maxTTL {
		item.TTL = s.maxTTL
	}
	return max(item.TTL, time.Millisecond)
}
