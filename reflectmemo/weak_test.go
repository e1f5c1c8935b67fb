package reflectmemo_test

import (
	"runtime"
	"testing"
	"time"
	"weak"

	"github.com/stretchr/testify/assert"

	"github.com/memo/memo/reflectmemo"
)

type document struct{ text [64]byte }

func TestAWeakEntryGoesWithItsObject(t *testing.T) {
	fn, m := wrap(t, func(*document, any) int { return 1 }, reflectmemo.Weak(0, 1))
	kept := &document{}
	for range 2 {
		fn(kept, nil)
		fn(nil, kept)
		fn(&document{}, kept)
		fn(kept, &document{})
		kept.text[0]++
	}
	fn(kept, "not a pointer")
	assert.EqualValues(t, 2, m.Stats().Hits)
	assert.EqualValues(t, 1, m.Stats().Bypassed)

	collectUntil(t, func() bool { return m.Stats().Collected == 4 })
	assert.Equal(t, 2, m.Stats().Entries)
	assert.Same(t, kept, m.Snapshot()[0].Args[0])
	runtime.KeepAlive(kept)
}

func TestAnEntryThatHasLeftKeepsNothingAlive(t *testing.T) {
	for name, newTable := range everyTable {
		t.Run(name, func(t *testing.T) {
			fn, m := wrap(t, func(*document) *document { return &document{} },
				newTable(), reflectmemo.ByIdentity(0), reflectmemo.WithTTL(time.Hour),
				reflectmemo.WithTags(func(*document) []string { return []string{"tag"} }))
			var objects []weak.Pointer[document]
			for i := range 200 {
				arg := &document{}
				objects = append(objects, weak.Make(arg), weak.Make(fn(arg)))
				if i%2 == 0 {
					_, _ = m.Forget(arg)
				}
			}
			collectUntil(t, func() bool {
				alive := 0
				for _, p := range objects {
					if p.Value() != nil {
						alive++
					}
				}
				return alive == 2*m.Stats().Entries
			})
		})
	}
}
