package sizeof

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

// Growing a slice shows what the allocator gives.
func TestAllocationRoundsAsTheRuntimeDoes(t *testing.T) {
	for size := tinySize; size < 100_000; size += size/50 + 1 {
		require.Equal(t, int64(cap(slices.Grow([]byte(nil), size))), Allocation(int64(size), false), size)
	}
}
