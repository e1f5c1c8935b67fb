package keyenc

import (
	"reflect"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestLengthsShowWhatIsTooLargeAndNothingElse(t *testing.T) {
	type (
		page struct{ Body []byte }
		memo struct {
			Body []byte `hash:"ignore"`
		}
	)
	const megabyte = 1 << 20
	room := make([]byte, MaxBytes+megabyte) // never written to, so it takes no memory
	parts := slices.Collect(slices.Chunk(room, megabyte))
	byNumber, pages := map[int][]byte{}, []*page{}
	for i, part := range parts {
		byNumber[i], pages = part, append(pages, &page{part})
	}
	measure := func(v any) bool { return isTooLarge(PlanFor(reflect.TypeOf(v), false), reflect.ValueOf(v)) }
	for name, v := range map[string]any{
		"bytes": room, "parts": parts, "map": byNumber, "pointers": pages, "interface": []any{parts},
		"lines": slices.Collect(slices.Chunk(room, 1000)), "floats": make([]float64, MaxBytes/8+1),
	} {
		assert.True(t, measure(v), name)
	}
	for name, v := range map[string]any{
		"just under": parts[:250], "one part many times": slices.Repeat(parts[:1], 300), "ignored": memo{room},
	} {
		assert.False(t, measure(v), name)
	}
}
