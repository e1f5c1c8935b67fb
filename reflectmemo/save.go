package reflectmemo

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/fxamacker/cbor/v2"

	"github.com/memo/memo/internal/persist/tablefile"
	"github.com/memo/memo/internal/value/codec"
	"github.com/memo/memo/internal/value/fieldpath"
	"github.com/memo/memo/internal/value/typerule"
)

// The records of a saved table: one header, then the entries. They are a stored
// format, set out in docs/formats.md.
type (
	savedHeader struct {
		_         struct{} `cbor:",toarray"`
		Signature []byte
		Shape     []byte
		Version   []byte
	}
	savedEntry struct {
		_       struct{} `cbor:",toarray"`
		Args    cbor.RawMessage
		Results cbor.RawMessage
		Tags    [][]byte
		Born    int64  // Unix milliseconds
		TTL     *int64 // nanoseconds from Born, or null
		Cost    int64  // nanoseconds
		Seed    bool
	}
)

// Save writes the table to w, less expired entries and remembered errors. If a
// value would not come back exactly as it is, Save fails with the path to it, and
// what it wrote does not load. It reads the results, so nobody may be changing them.
func (m *Memo) Save(w io.Writer) error { return m.fail("Save", m.save(w)) }

// Load adds to the table what Save wrote, each entry with the time that it has
// left. It reads r to its end. If anything is wrong, nothing is added.
//
// The signature, the shapes of its types, which parameters are keyed and
// [WithVersion] must match. The name need not, so give each function a file of its
// own. Loaded entries are not written to a shared store.
func (m *Memo) Load(r io.Reader) error { return m.fail("Load", m.load(r)) }

func (m *Memo) hasFiles() error {
	switch {
	case m.anyFunc != nil:
		return errors.New("its entries are keyed by func values, which cannot leave the process")
	case m.closed.Load():
		return errClosed // or else an empty table would replace a good file
	}
	return nil
}

func (m *Memo) header() savedHeader {
	return savedHeader{Signature: []byte(m.record.Signature), Shape: m.shape(codec.Shape), Version: []byte(m.version)}
}

// shape digests the types of the parameters and results, and how they are keyed.
func (m *Memo) shape(ofParam func(reflect.Type) string) []byte {
	var text []byte
	for i, t := range m.fn.in {
		if m.fn.modes[i] == byContent || typerule.Of(t).Flat {
			text = append(text, ofParam(t)...)
		}
		text = fmt.Appendf(text, " %d\n", m.fn.modes[i])
	}
	for _, t := range m.fn.out {
		text = fmt.Appendf(text, "-> %s\n", codec.Shape(t))
	}
	sum := sha256.Sum256(text)
	return sum[:]
}

func (m *Memo) save(w io.Writer) error {
	if err := m.hasFiles(); err != nil {
		return err
	}
	for i, mode := range m.fn.modes {
		if mode == byIdentity || mode == weakly {
			return fmt.Errorf("%s: is keyed by its address, which means nothing to another process", fieldpath.Argument(i))
		}
	}
	entries := m.cache.fresh()
	version, err := m.versionFor(entries)
	if err != nil {
		return err
	}
	out := tablefile.NewWriter(w, uint16(version))
	if err := writeRecord(out, m.header()); err != nil {
		return err
	}
	if err := m.eachRecord(entries, func(record savedEntry, _ int) error { return writeRecord(out, record) }); err != nil {
		return err
	}
	return out.Close()
}

// versionFor returns the lowest version that holds the entries, so that an earlier
// release can load them if it could have saved them.
func (m *Memo) versionFor(entries []*entry) (version int, _ error) {
	types := slices.Clone(m.fn.out)
	if m.fn.returnsError {
		types = types[:len(types)-1]
	}
	for i, t := range m.fn.in {
		if m.fn.modes[i] != leftOutContext {
			types = append(types, t)
		}
	}
	if !slices.ContainsFunc(types, func(t reflect.Type) bool { return !codec.IsPlain(t) }) {
		return codec.Plain, nil
	}
	version = codec.Plain
	err := m.eachRecord(entries, func(_ savedEntry, needs int) error {
		version = max(version, needs)
		return nil
	})
	return version, err
}

func (m *Memo) eachRecord(entries []*entry, use func(record savedEntry, version int) error) error {
	for i, e := range entries {
		if x := e.extra(); x.failure != nil || x.scope != nil {
			continue
		}
		record, version, err := m.toRecord(e)
		if err != nil {
			return fmt.Errorf("entry %d: %w", i, err)
		}
		if err := use(record, version); err != nil {
			return err
		}
	}
	return nil
}

func writeRecord(out *tablefile.Writer, record any) error {
	data, err := cbor.Marshal(record)
	if err != nil {
		return err
	}
	return out.Write(data)
}

// travellers returns the values that stand for a call's arguments in a file, one
// for each parameter: the argument itself, the context's key, or a nil.
func (r *recalled) travellers() []reflect.Value {
	values := slices.Clone(r.args)
	for i, mode := range r.fn.modes {
		if mode == keyedContext {
			values[i] = reflect.ValueOf(&r.contextKey).Elem()
		} else if mode != byContent && !typerule.Of(r.fn.in[i]).Flat {
			values[i] = valueOf((*struct{})(nil))
		}
	}
	return values
}

func (m *Memo) toRecord(e *entry) (_ savedEntry, version int, _ error) {
	r, _ := m.recall(e.key, e.extra())
	if !m.leadsTo(r, e) {
		return savedEntry{}, 0, errors.New(`the key cannot be rebuilt from the stored arguments; does a Hash method or keyer read memory that has changed, or a field tagged hash:"ignore"?`)
	}
	record := savedEntry{Born: m.cache.unixMilli(e.born), Cost: int64(e.cost), Seed: e.extra().origin == seeded}
	if expires := e.extra().expires; expires != never {
		record.TTL = new(int64(expires - e.born))
	}
	for _, tag := range e.extra().tags {
		record.Tags = append(record.Tags, []byte(tag))
	}
	args, argsVersion, problem := codec.Encode(r.travellers(), fieldpath.Argument)
	if problem == nil {
		record.Results, version, problem = codec.Encode(e.results, fieldpath.Result)
	}
	if record.Args = args; problem != nil {
		return record, 0, problem
	}
	return record, max(version, argsVersion), nil
}

func (m *Memo) load(r io.Reader) error {
	if err := m.hasFiles(); err != nil {
		return err
	}
	in, err := tablefile.NewReader(r)
	if err != nil {
		return err
	}
	if err := m.checkHeader(in); err != nil {
		return err
	}
	var entries []*entry
	for i := 0; ; i++ {
		data, err := in.Next()
		if errors.Is(err, tablefile.ErrEnd) {
			m.record.HasTags()
			m.cache.install(entries, false)
			return nil
		} else if err != nil {
			return err
		}
		e, err := m.fromRecord(data)
		if err != nil {
			return fmt.Errorf("entry %d: %w", i, err)
		}
		if e != nil && m.cache.now() < e.more.expires {
			entries = append(entries, e)
		}
	}
}

func (m *Memo) checkHeader(in *tablefile.Reader) error {
	var got savedHeader
	data, err := in.Next()
	if err != nil && !errors.Is(err, tablefile.ErrEnd) {
		return err
	}
	switch want := m.header(); {
	case codec.Unmarshal(data, &got) != nil:
		return errors.New("the file is damaged: it has no header")
	case !bytes.Equal(got.Signature, want.Signature):
		return fmt.Errorf("the file was saved for the signature %.200q, not %q", got.Signature, want.Signature)
	case !bytes.Equal(got.Version, want.Version):
		return fmt.Errorf("the file was saved with the version %.200q, not %q", got.Version, want.Version)
	case !bytes.Equal(got.Shape, want.Shape):
		return errors.New("the file was saved for types of another shape (a field's name, type, order or hash tag differs), or with other parameters keyed")
	}
	return nil
}

// fromRecord returns nil for a call with a transaction, which an earlier release may
// have saved, and which no call would find.
func (m *Memo) fromRecord(data []byte) (*entry, error) {
	var record savedEntry
	if err := codec.Unmarshal(data, &record); err != nil {
		return nil, fmt.Errorf("the file is damaged: %w", err)
	}
	r := recalled{fn: m.fn, args: newValues(m.fn.in)}
	if problem := codec.Decode(record.Args, r.travellers(), fieldpath.Argument); problem != nil {
		return nil, problem
	}
	results, problem := m.decodeResults(record.Results)
	if problem != nil {
		return nil, problem
	}
	c, err := m.rekey(r)
	if err != nil && strings.Contains(err.Error(), typerule.Transaction) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	e := &entry{key: c.key, cost: max(time.Duration(record.Cost), 0), born: m.cache.timeOf(record.Born)}
	x := m.extend(e)
	c.recordArgs(x)
	if x.origin = given; record.Seed {
		x.origin = seeded
	}
	x.tags = c.loadedTags(record.Tags)
	expires := never
	if record.TTL != nil {
		expires = after(e.born, max(time.Duration(*record.TTL), 0))
	}
	m.seal(e, results, nil, expires)
	return e, nil
}

// loadedTags adds to an entry's saved tags those that WithTags gives it today. That
// may panic for want of a context's value or an ignored argument, which were not saved.
func (c *call) loadedTags(saved [][]byte) (tags []string) {
	for _, tag := range saved {
		tags = append(tags, string(tag))
	}
	defer func() { _ = recover() }()
	return sortedSet(append(tags, c.tags()...))
}

func (m *Memo) decodeResults(data cbor.RawMessage) ([]reflect.Value, *fieldpath.Error) {
	results := newValues(m.fn.out)
	if problem := codec.Decode(data, results, fieldpath.Result); problem != nil {
		return nil, problem
	}
	if m.fn.failure(results) != nil {
		return nil, fieldpath.Errorf("the stored results end in an error")
	}
	return results, nil
}

// unixMilli converts the cache's time to Unix milliseconds.
func (c *cache) unixMilli(t time.Duration) int64 { return time.Now().Add(t - c.now()).UnixMilli() }

// timeOf converts Unix milliseconds to the cache's time. Another machine's clock
// may run ahead, so nothing is taken to be in the future.
func (c *cache) timeOf(unixMilli int64) time.Duration {
	const ancient = 100 * 365 * 24 * time.Hour
	return c.now() - min(max(time.Since(time.UnixMilli(unixMilli)), 0), ancient)
}
