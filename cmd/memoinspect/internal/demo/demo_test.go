package demo

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
	"github.com/memo/memo/table"
)

// BenchmarkRealCosts times the demo's requests on the standard library, once as many have warmed
// the tables: in one budget, and with the same bytes split equally. With half of
// memoryLimit, the split takes minutes: its recursion loses what it has just computed.
func BenchmarkRealCosts(b *testing.B) {
	const requests, functions = 1000, 4
	tree, err := findSource(b.Context(), nil)
	require.NoError(b, err)
	for _, bytes := range []int64{memoryLimit, 2 * memoryLimit} {
		split := func() reflectmemo.Option { return reflectmemo.WithTable(table.BoundedBytes(bytes / functions)) }
		for name, room := range map[string]func() reflectmemo.Option{"budget": oneBudget(bytes), "split": split} {
			b.Run(fmt.Sprint(bytes>>10, "KiB/", name), func(b *testing.B) {
				a := newAnalyzer(tree, registry.New(), room)
				request := a.requests(1)
				for range requests {
					request(b.Context())
				}
				for b.Loop() {
					for range requests {
						request(b.Context())
					}
				}
				require.NoError(b, a.close())
			})
		}
	}
}
