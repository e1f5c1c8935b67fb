package call

import (
	"reflect"

	"github.com/memo/memo/internal/cache"
	"github.com/memo/memo/internal/cascade"
	"github.com/memo/memo/internal/signature"
)

// This file makes the computations around a call depend on it, where the cache does not.

// read is given what the table had, or nil. It returns the entry that can answer, or nil.
func (c *call) read(e *cache.Entry) *cache.Entry {
	if e == nil {
		e = c.fn.cache.Lingering(c.readers, c.key)
	}
	if e == nil || !c.fn.cache.Read(c.readers, e) {
		return nil
	}
	return e
}

// runForReaders is run for a call that bypasses the table.
func (c *call) runForReaders() (results []reflect.Value) {
	if c.readers.Any() {
		c.readUncached()
	}
	if c.readers.Pass(func() { results = c.run() }); c.readers.Any() {
		c.fn.limit(c.readers, results)
	}
	return results
}

// limit has the readers expire as an entry of the results would have. Those may be nil.
func (f *Function) limit(readers cascade.Readers, results []reflect.Value) {
	life := cache.Never
	defer func() {
		_ = recover() // the program's func does not expect results that are not wanted
		f.cache.Limit(readers, life)
	}()
	if f.entries.Life != nil && results != nil && f.target.Failure(results) == nil {
		life = max(f.entries.Life(results), 0)
	}
}

// keyAnyway returns the key of a call that may not be wanted, or else the zero key.
func keyAnyway(args signature.Args) (key cache.Key) {
	defer func() { _ = recover() }()
	if args.MakeKey() == nil {
		key = args.Key
	}
	return key
}

// readUncached is for a call that bypasses the table. Forgetting its key or a tag of it still
// says that what was built from it is out of date.
func (c *call) readUncached() {
	var tags []string
	defer func() {
		_ = recover() // the program's funcs do not expect a call that is not wanted
		c.fn.cache.ReadUncached(c.readers, keyAnyway(c.args), tags)
	}()
	tags = c.fn.entries.TagsOf(c.args.Values)
}
