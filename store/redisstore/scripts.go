package redisstore

import (
	"fmt"

	"github.com/redis/go-redis/v9"
)

// go-redis may send any script twice, which does no harm. A script that must work
// while its cluster slot is being moved has one key, since Redis refuses one with two.

const (
	// largeValue is the size past which a value stays out of Lua, which holds up the
	// whole server while it copies and hashes every byte.
	largeValue = 64 << 10
	// headSize is how much of a stored value serves to tell it from another.
	headSize = 200
)

// What a script stores begins with the id of the server's present run, and counts
// only while that is so. A server that restarts from a snapshot, or a replica that
// takes over, may have missed invalidations. Where INFO is not allowed, the id is
// empty.
var prelude = fmt.Sprintf(`
local largeValue, headSize = %d, %d`, largeValue, headSize) + `
-- A key of the wrong type counts as missing. Any other error names its command.
local function call(command, ...)
  local reply = redis.pcall(command, ...)
  if type(reply) ~= 'table' or not reply.err then return reply end
  if reply.err:find('WRONGTYPE') then return false end
  local noRetry = reply.err:find('^NOREPLICAS') and 'ERR ' or ''
  error({err = noRetry .. reply.err .. ' (' .. command .. ')'})
end
local function info(section) return tostring(redis.pcall('INFO', section)) end
local runID
local function run()
  runID = runID or info('server'):match('run_id:(%x+)') or ''
  return runID
end
-- The run, and the replication id if the server was promoted from a replica.
local function server()
  local text = info('replication')
  return run() .. ':' .. (text:find('master_replid2:0*[1-9a-f]') and text:match('master_replid:(%x+)') or '')
end
local function stamped(key, value, stamp)
  local prefix = run() .. stamp
  return value and value:sub(1, #prefix) == prefix and call('PTTL', key) > 0 and value:sub(#prefix + 1)
end
local function read(key, stamp) return stamped(key, call('GET', key), stamp) end
-- The size of a value and, if that is large, only its head.
local function glance(key)
  local size = redis.pcall('STRLEN', key)
  local head = type(size) == 'number' and size > largeValue and redis.pcall('GETRANGE', key, 0, headSize - 1)
  if type(head) == 'string' then return size, head end
  local value = call('GET', key) or ''
  return #value, value
end
-- A full server lets a script go on writing once it has begun.
local function setSmall(key, value, milliseconds)
  redis.pcall('DEL', key)
  return redis.pcall('SET', key, value, 'PX', milliseconds).ok
end`

func script(body string) *redis.Script { return redis.NewScript(prelude + body) }

// Key: any, which chooses the server.
var serverScript = script(`
return server()`)

// Key: a generation. Arguments: random text, the milliseconds that it must last. The
// server's time goes into a new token so that a repeat cannot revive an old one.
var generationScript = script(`
local token = read(KEYS[1], '')
if not token then
  token = ARGV[1] .. table.concat(call('TIME'))
  call('SET', KEYS[1], run() .. token, 'PX', ARGV[2])
elseif call('PTTL', KEYS[1]) < tonumber(ARGV[2]) then
  call('PEXPIRE', KEYS[1], ARGV[2])
end
return {token, run()}`)

// Key: an item.
var peekScript = script(`
local size, value = glance(KEYS[1])
return {server(), value, size, size > 0 and call('PTTL', KEYS[1]) or 0}`)

// The replies of acquireScript.
const (
	replyItem = 1 + iota
	replyBusy
	replyLeased
)

// Keys: item, lease. Arguments: stamp, holder, lease time, the head of a value to
// pass over.
var acquireScript = script(`
local _, value = glance(KEYS[1])
if stamped(KEYS[1], value, ARGV[1]) and value:sub(1, headSize) ~= ARGV[4] then return 1 end
local holder = read(KEYS[2], ARGV[1])
if holder and holder ~= ARGV[2] then return 2 end
call('SET', KEYS[2], run() .. ARGV[1] .. ARGV[2], 'PX', ARGV[3])
return 3`)

// The first key of these is a lease, and the first argument its holder. They return 0
// if it is another's.
const ifHeld = `
local lease = read(KEYS[1], '')
if not lease or lease:sub(-#ARGV[1]) ~= ARGV[1] then return 0 end`

var (
	releaseScript = script(ifHeld + `
return call('DEL', KEYS[1])`)

	// Argument: the lease's new time.
	renewScript = script(ifHeld + `
return call('PEXPIRE', KEYS[1], ARGV[2])`)

	// Key: the item. Arguments: its time, its stamped value.
	commitScript = script(ifHeld + `
call('SET', KEYS[2], run() .. ARGV[3], 'PX', ARGV[2])
return call('DEL', KEYS[1])`)

	// Keys: the item, the upload. Argument: the item's time.
	commitUploadScript = script(ifHeld + `
call('RENAME', KEYS[3], KEYS[2])
call('PEXPIRE', KEYS[2], ARGV[2])
return call('DEL', KEYS[1])`)
)

// Keys: those to delete. Arguments: none, or the channel and a message. Two more
// seize the lease in the second key: its time and its stamped holder.
var changeScript = script(`
call('DEL', unpack(KEYS))
if #ARGV == 4 then call('SET', KEYS[2], run() .. ARGV[4], 'PX', ARGV[3]) end
return #ARGV > 0 and call('PUBLISH', ARGV[1], ARGV[2]) or 0`)

// Key: a heartbeat. Arguments: channel, message, its id, the key's time, the age at which
// the next is due. It returns the id and the server of the latest, with its age, or nothing
// if there is none and it may not publish one.
var beatScript = script(`
local last, life = call('GET', KEYS[1]), tonumber(ARGV[4])
local age = life - call('PTTL', KEYS[1])
last = last and age >= 0 and age < life and last
if last and age < tonumber(ARGV[5]) then return {last, age} end
local beat = ARGV[3] .. ' ' .. server()
if setSmall(KEYS[1], beat, life) then
  if type(redis.pcall('PUBLISH', ARGV[1], ARGV[2])) == 'number' then return {beat, 0} end
  if last then setSmall(KEYS[1], last, life - age) else redis.pcall('DEL', KEYS[1]) end
end
return {last or '', age}`)

// These two return 1 if the store must be voided. Run again with one more argument,
// they record that it has been.
var (
	// Key: a server's. Arguments: its present promotion, the key's time, and the promotion
	// to go by if the key is missing.
	promotionScript = script(`
if #ARGV == 3 and ARGV[1] ~= '' and (call('GET', KEYS[1]) or ARGV[3]) ~= ARGV[1] then return 1 end
setSmall(KEYS[1], ARGV[1], ARGV[2])
return 0`)

	// Key: the record of the last voiding. Arguments: the milliseconds since another
	// server was last in use, the key's time.
	switchScript = script(`
if #ARGV == 3 then setSmall(KEYS[1], run(), ARGV[2]) return 0 end
return read(KEYS[1], '') and ARGV[2] - call('PTTL', KEYS[1]) < tonumber(ARGV[1]) and 0 or 1`)
)
