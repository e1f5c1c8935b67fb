package call

import "github.com/memo/memo/internal/cache"

// This file makes the computations around a call depend on it, where the cache does not.

// read reports false if e has gone since it was looked up.
func (c *call) read(e *cache.Entry) bool { return !c.readers.Any() || c.fn.cache.Read(c.readers, e) }

// readUncached is for a call that bypasses the table. Forgetting its key or a tag of it still
// says that what was built from it is out of date.
func (c *call) readUncached() {
	var key cache.Key
	var tags []string
	defer func() {
		_ = recover() // the program's funcs do not expect a call that is not wanted
		c.fn.cache.ReadUncached(c.readers, key, tags)
	}()
	if args := c.args; args.MakeKey() == nil {
		key = args.Key
	}
	tags = c.fn.entries.TagsOf(c.args.Values)
}
