package persist

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"slices"

	"github.com/fxamacker/cbor/v2"

	"github.com/memo/memo/internal/cache"
	"github.com/memo/memo/internal/entries"
	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/internal/persist/tablefile"
	"github.com/memo/memo/internal/signature"
	"github.com/memo/memo/internal/value/codec"
	"github.com/memo/memo/internal/value/fieldpath"
	"github.com/memo/memo/internal/value/typerule"
)

// The records of a saved table: one header, then the entries.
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

// ErrClosed keeps an empty table from replacing a good file.
var ErrClosed = errors.New("the function has been closed")

// Files saves and loads the table of one function.
type Files struct {
	*entries.Maker
	Version string
}

func (f Files) header() savedHeader {
	return savedHeader{Signature: []byte(f.Record.Signature), Shape: shapeOf(f.Func, codec.Shape), Version: []byte(f.Version)}
}

// Save writes the table, less expired entries, remembered errors and results that depend on others.
func (f Files) Save(w io.Writer) error {
	for i, mode := range f.Func.Modes {
		if mode == signature.ByIdentity || mode == signature.Weakly {
			return fmt.Errorf("%s: is keyed by its address, which means nothing to another process", fieldpath.Argument(i))
		}
	}
	all, open := f.Cache.Entries()
	if !open {
		return ErrClosed
	}
	all = slices.DeleteFunc(all, func(e *cache.Entry) bool {
		if e.Dependent() {
			f.Record.Note(catalog.NoteLocal, reasonDependent)
		}
		return e.Dependent()
	})
	version, err := f.versionFor(all)
	if err != nil {
		return err
	}
	out := tablefile.NewWriter(w, uint16(version))
	if err := writeRecord(out, f.header()); err != nil {
		return err
	}
	if err := f.eachRecord(all, func(record savedEntry, _ int) error { return writeRecord(out, record) }); err != nil {
		return err
	}
	return out.Close()
}

// versionFor returns the lowest version that holds the entries, so that an earlier
// release can load them if it could have saved them.
func (f Files) versionFor(all []*cache.Entry) (version int, _ error) {
	types := slices.Clone(f.Func.Out)
	if f.Func.ReturnsError {
		types = types[:len(types)-1]
	}
	for i, t := range f.Func.In {
		if f.Func.Modes[i] != signature.LeftOutContext {
			types = append(types, t)
		}
	}
	if !slices.ContainsFunc(types, func(t reflect.Type) bool { return !codec.IsPlain(t) }) {
		return codec.Plain, nil
	}
	version = codec.Plain
	err := f.eachRecord(all, func(_ savedEntry, needs int) error {
		version = max(version, needs)
		return nil
	})
	return version, err
}

func (f Files) eachRecord(all []*cache.Entry, use func(record savedEntry, version int) error) error {
	for i, e := range all {
		if e.Failure() != nil || e.Labels().Scope != nil {
			continue
		}
		record, version, err := f.toRecord(e)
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

// savedArgs returns the values that stand for a call's arguments in a file, one for each
// parameter: the argument itself, the context's key, or a nil.
func savedArgs(args *signature.Args) []reflect.Value {
	values := slices.Clone(args.Values)
	for i, mode := range args.Modes {
		if mode == signature.KeyedContext {
			values[i] = reflect.ValueOf(&args.FromContext).Elem()
		} else if mode != signature.ByContent && !typerule.Of(args.In[i]).Flat {
			values[i] = signature.ValueOf((*struct{})(nil))
		}
	}
	return values
}

func (f Files) toRecord(e *cache.Entry) (_ savedEntry, version int, _ error) {
	args, ok := f.ArgsOf(e)
	if !ok {
		return savedEntry{}, 0, errors.New(`the key cannot be rebuilt from the stored arguments; does a Hash method or keyer read memory that has changed, or a field tagged hash:"ignore"?`)
	}
	record := savedEntry{Born: toUnixMilli(f.Cache, e.Born), Cost: int64(e.Cost()), Seed: e.Origin() == cache.Seeded}
	if expires := f.Cache.ExpiresAt(e); expires != cache.Never {
		record.TTL = new(int64(expires - e.Born))
	}
	for _, tag := range e.Labels().Tags {
		record.Tags = append(record.Tags, []byte(tag))
	}
	encoded, argsVersion, problem := codec.Encode(savedArgs(&args), fieldpath.Argument)
	if problem == nil {
		record.Results, version, problem = codec.Encode(f.Results(e, nil), fieldpath.Result)
	}
	if record.Args = encoded; problem != nil {
		return record, 0, problem
	}
	return record, max(version, argsVersion), nil
}

// ReplaceFile has write fill a new file, which then takes the place of the one at path in one step.
func ReplaceFile(path string, write func(io.Writer) error) error {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	draft, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+".*")
	if err != nil {
		return err
	}
	err = write(draft)
	if old, statErr := os.Stat(path); err == nil && statErr == nil {
		err = draft.Chmod(old.Mode().Perm())
	}
	if err = errors.Join(err, draft.Sync(), draft.Close()); err == nil {
		err = os.Rename(draft.Name(), path)
	}
	if err != nil {
		return errors.Join(err, os.Remove(draft.Name()))
	}
	return nil
}
