// Package persist turns entries into bytes and back, for files and for a shared store. Both
// are stored formats, set out in docs/formats.md.
package persist

import (
	"crypto/sha256"
	"fmt"
	"reflect"
	"time"

	"github.com/fxamacker/cbor/v2"

	"github.com/memo/memo/internal/cache"
	"github.com/memo/memo/internal/signature"
	"github.com/memo/memo/internal/value/codec"
	"github.com/memo/memo/internal/value/fieldpath"
	"github.com/memo/memo/internal/value/typerule"
)

const reasonDependent = "the result depends on other calls through Cascade, and its links cannot leave this process"

// shapeOf digests the types of the parameters and results, and how they are keyed.
func shapeOf(f *signature.Func, ofParam func(reflect.Type) string) []byte {
	var text []byte
	for i, t := range f.In {
		if f.Modes[i] == signature.ByContent || typerule.Of(t).Flat {
			text = append(text, ofParam(t)...)
		}
		text = fmt.Appendf(text, " %d\n", f.Modes[i])
	}
	for _, t := range f.Out {
		text = fmt.Appendf(text, "-> %s\n", codec.Shape(t))
	}
	sum := sha256.Sum256(text)
	return sum[:]
}

func decodeResults(f *signature.Func, data cbor.RawMessage) ([]reflect.Value, *fieldpath.Error) {
	results := signature.NewValues(f.Out)
	if problem := codec.Decode(data, results, fieldpath.Result); problem != nil {
		return nil, problem
	}
	if f.Failure(results) != nil {
		return nil, fieldpath.Errorf("the stored results end in an error")
	}
	return results, nil
}

func toUnixMilli(c *cache.Cache, t cache.Time) int64 { return time.Now().Add(t - c.Now()).UnixMilli() }

// fromUnixMilli takes nothing to be in the future, though another machine's clock may run ahead.
func fromUnixMilli(c *cache.Cache, unixMilli int64) cache.Time {
	const ancient = 100 * 365 * 24 * time.Hour
	return c.Now() - min(max(time.Since(time.UnixMilli(unixMilli)), 0), ancient)
}
