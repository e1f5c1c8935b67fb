package reflectmemo

import (
	"context"
	"fmt"
	"reflect"
	"time"

	"github.com/memo/memo/internal/call"
	"github.com/memo/memo/internal/entries"
	"github.com/memo/memo/internal/signature"
)

// ErrNotFound is what the second func from [Batch] returns for a key that was left out.
var ErrNotFound = call.ErrNotFound

// Batch memoizes a func that loads many keys at once, key by key.
//
// many answers what it can from the table, joins the keys that are being loaded already, and
// calls fn once with the rest, if there are any. The caller owns the map that it gets. On an
// error, that has the keys which did not fail. What fn returns beside an error is ignored, and
// so are keys that it was not asked for.
//
// A key that fn leaves out is absent from the map, and is [ErrNotFound] from one. That is
// remembered only under [CacheErrors], and is never hidden by [StaleOnError], not even in another
// memoized function that passes it on.
//
// Both funcs have one [Memo], which is that of one. So the funcs given to options take a
// context and one key, or one value and an error. Batch panics where [New] would return an error.
func Batch[K comparable, V any](fn func(context.Context, []K) (map[K]V, error), opts ...Option) (
	many func(context.Context, []K) (map[K]V, error), one func(context.Context, K) (V, error),
) {
	source, err := funcValue(fn)
	if err != nil {
		panic(fmt.Errorf("reflectmemo: %w", err))
	}
	load := batchFunc[K, V](fn)
	cfg := configure(opts)
	cfg.Batching.Load = load.each
	m := must(build(blueprint{
		original: reflect.ValueOf(load.one), source: source, body: bodyOfCtx1(load.one), layout: entries.AsTyped[V],
		wrap: func(m *Memo) any { return wrapCtx1[K, V](m) },
	}, cfg))
	many = func(ctx context.Context, keys []K) (map[K]V, error) { return callMany[K, V](ctx, m.fn, keys) }
	m.many = reflect.ValueOf(many)
	m.remember(m.many)
	return many, m.Func().(func(context.Context, K) (V, error))
}

// BatchWindow gathers the misses of concurrent calls into one load, for up to wait, and
// splits larger loads into those of maxKeys, which run at the same time. It needs [Batch].
//
// A load never mixes [ContextKey] values or scopes. Its context has the values of its first
// caller's, and ends when all its callers' have.
func BatchWindow(wait time.Duration, maxKeys int) Option {
	return func(c *config) {
		option := fmt.Sprintf("BatchWindow(%v, %d)", wait, maxKeys)
		c.require(wait > 0 && maxKeys > 0, "%s: the wait and the number of keys must be positive", option)
		c.Batching.Wait, c.Batching.MaxKeys = wait, maxKeys
		c.show(option)
		c.later(func(*signature.Func) {
			c.require(c.Batching.Load != nil, "BatchWindow needs Batch, whose func can load many keys at once")
		})
	}
}

func callMany[K comparable, V any](ctx context.Context, f *call.Function, keys []K) (found map[K]V, failure error) {
	found = make(map[K]V, len(keys))
	hits := f.BeginBatch(ctx)
	var rest []K
	for i, key := range keys {
		if _, seen := found[key]; seen {
			continue
		}
		var value V // which holds the place of a key in the rest
		if e := hits.Hit(signature.At(&keys[i])); e != nil {
			value = entries.Typed[V](e)
		} else if rest = append(rest, key); key != key { //nolint:gocritic // a NaN could never be taken out again
			continue
		}
		found[key] = value
	}
	calls := signature.EachList2(len(rest), func(i int) (context.Context, K) { return ctx, rest[i] })
	f.CallMany(&hits, calls, func(i int, results []reflect.Value) {
		value, err := withError[V](results)
		if err == nil {
			found[rest[i]] = value
		} else if delete(found, rest[i]); !call.IsNotFound(err) {
			failure = err
		}
	})
	return found, failure
}

// A batchFunc is the program's own.
type batchFunc[K comparable, V any] func(context.Context, []K) (map[K]V, error)

func (fn batchFunc[K, V]) load(ctx context.Context, keys []K) (map[K]V, error) {
	found, err := fn(ctx, keys)
	if call.IsNotFound(err) { // from another batch, and so about none of these keys
		err = fmt.Errorf("%w", err)
	}
	return found, err
}

func pick[K comparable, V any](found map[K]V, failure error, key K) (none V, _ error) {
	if failure != nil {
		return none, failure
	}
	if value, ok := found[key]; ok {
		return value, nil
	}
	return none, ErrNotFound
}

func (fn batchFunc[K, V]) one(ctx context.Context, key K) (V, error) {
	found, err := fn.load(ctx, []K{key})
	return pick(found, err, key)
}

// each is call.Batching.Load.
func (fn batchFunc[K, V]) each(ctx context.Context, keys []reflect.Value, mayRepeat bool) ([][]reflect.Value, error) {
	var seen map[K]bool
	if mayRepeat {
		seen = make(map[K]bool, len(keys))
	}
	distinct := make([]K, 0, len(keys))
	for _, v := range keys {
		if key := signature.As[K](v); !seen[key] {
			if distinct = append(distinct, key); mayRepeat {
				seen[key] = true
			}
		}
	}
	found, err := fn.load(ctx, distinct)
	return signature.EachList2(len(keys), func(i int) (V, error) { return pick(found, err, signature.As[K](keys[i])) }), err
}
