package bench

import (
	"context"
	"testing"

	"github.com/memo/memo/reflectmemo"
)

// BenchmarkCascade times calls of the service recipe with Cascade: from outside any computation,
// and from inside one that passes on its context or has none.
func BenchmarkCascade(b *testing.B) {
	inner := func() loader[int64] { return recipe[int64](4*serviceSize, reflectmemo.Cascade()) } // with room for the links
	b.Run("outside", func(b *testing.B) { hitScattered(context.Background(), b, serviceKeys, intKey, inner()) })
	b.Run("context", func(b *testing.B) {
		reflectmemo.Wrap(func(ctx context.Context) { hitScattered(ctx, b, serviceKeys, intKey, inner()) }, own(), reflectmemo.Cascade())(context.Background())
	})
	b.Run("stack", func(b *testing.B) {
		reflectmemo.Wrap(func() { hitScattered(context.Background(), b, serviceKeys, intKey, inner()) }, own(), reflectmemo.Cascade())()
	})
	b.Run("miss", func(b *testing.B) { missOn(b, 1, serviceSize, recipe[int64](serviceSize, reflectmemo.Cascade())) })
}
