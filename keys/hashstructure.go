package keys

import (
	"fmt"
	"hash"
	"reflect"
	"sync"

	"github.com/mitchellh/hashstructure/v2"

	"github.com/memo/memo/internal/value/fieldpath"
	"github.com/memo/memo/internal/value/keyenc"
)

// Hashstructure returns a keyer that runs hashstructure.Hash, in FormatV2, on
// each argument. opts may be nil. It is copied, and the keyer is safe for
// concurrent use even with a Hasher, which nothing else may use afterwards.
//
// What the library cannot see or would crash on is refused: unexported fields,
// cycles, funcs and streams. That is an error when wrapping if the parameter's
// type shows it, and otherwise the call runs uncached.
//
// Where a struct only inherits its Hash method, the fields beside the embedded one
// count too.
//
// It still gives one key to values that [Of] tells apart: a nil pointer and a
// pointer to 0; nil and empty; "A" and uint8(65) in an interface; {a, a} and
// {b, b} as sets; and any two values whose 64-bit hashes collide.
func Hashstructure(opts *hashstructure.HashOptions) Keyer {
	k := &hashstructureKeyer{}
	if opts != nil {
		k.opts = *opts
	}
	if k.opts.TagName == "" {
		k.opts.TagName = "hash"
	}
	return k
}

type hashstructureKeyer struct {
	opts     hashstructure.HashOptions
	hasherMu sync.Mutex // guards opts.Hasher
}

func (k *hashstructureKeyer) Key(args ...any) (Key, error) {
	e := keyenc.NewEncoder()
	e.Uint(uint64(len(args)))
	for i, arg := range args {
		sum, err := k.vetAndHash(arg)
		if err != nil {
			e.Discard()
			return Key{}, err.Under(fieldpath.Argument(i))
		}
		e.Uint(sum)
	}
	return Key(e.Finish()), nil
}

// CheckType is called when wrapping, for each keyed parameter.
func (k *hashstructureKeyer) CheckType(t reflect.Type) *fieldpath.Error {
	return newVetter(&k.opts).vetType(t, false)
}

func (k *hashstructureKeyer) vetAndHash(arg any) (uint64, *fieldpath.Error) {
	w := newVetter(&k.opts)
	if problem := w.vetValue(reflect.ValueOf(arg), 0); problem != nil {
		return 0, problem
	}
	sum, problem := k.hash(arg)
	for i := 0; i < len(w.unhashed) && problem == nil; i++ {
		sum, problem = k.hash(struct {
			Before uint64
			Next   any
		}{sum, w.unhashed[i]})
	}
	return sum, problem
}

func (k *hashstructureKeyer) hash(arg any) (sum uint64, problem *fieldpath.Error) {
	defer func() {
		if r := recover(); r != nil {
			problem = fieldpath.Errorf("hashstructure panicked; mend the value's Hash or String method").Because(fmt.Errorf("%v", r))
		}
	}()
	opts := k.opts // the library writes to its options
	if opts.Hasher != nil {
		opts.Hasher = &sharedHasher{Hash64: opts.Hasher, mu: &k.hasherMu}
	}
	sum, err := hashstructure.Hash(arg, hashstructure.FormatV2, &opts)
	if err != nil {
		return 0, fieldpath.Errorf("hashstructure failed; mend the value's tags or methods").Because(err)
	}
	return sum, nil
}

// A sharedHasher gathers the input of one sum and takes the user's hasher only
// to compute it, so that no lock is held while a user's Hash method runs.
type sharedHasher struct {
	hash.Hash64
	mu    *sync.Mutex
	input []byte
}

func (h *sharedHasher) Reset() { h.input = h.input[:0] }

func (h *sharedHasher) Write(p []byte) (int, error) {
	h.input = append(h.input, p...)
	return len(p), nil
}

func (h *sharedHasher) Sum64() uint64 {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.Hash64.Reset()
	_, _ = h.Hash64.Write(h.input) // a hash.Hash never returns an error
	return h.Hash64.Sum64()
}
