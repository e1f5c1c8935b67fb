package budget

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestSizesAndCostsSurvivePacking(t *testing.T) {
	for n := int64(1); n < 1<<39; n += n/7 + 1 {
		require.GreaterOrEqual(t, packSize(n).bytes(), n)
		require.InEpsilon(t, n, packSize(n).bytes(), 0.002)
		require.InEpsilon(t, n, levelOf(float32(n)).value(), 0.125)
	}
}
