// Package traces gives tests three real request traces, which are kept beside the
// repository and not in it.
//
// web07 and web12 are requests for a shop's product pages in July and December 2013, and
// orm-busy is a shop's database reads on a busy day. They are from the simulator resources
// of ben-manes/caffeine. Copyright headissue GmbH, Jens Wilke,
// under CC BY 4.0. Each is a gzipped file with one integer key a line.
package traces

import (
	"bufio"
	"compress/gzip"
	"os"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"
)

// A Known is what a table of some size achieves on a trace, starting empty. The
// FIFO and LRU counts are exact, and OtterRate is one run of otter v2.4.0.
type Known struct {
	Entries           int
	FIFOHits, LRUHits uint64
	OtterRate         float64
}

var known = map[string][]Known{
	"web07": {{300, 29_688, 31_895, 0.459}, {1200, 37_333, 39_314, 0.509}, {3000, 42_741, 44_559, 0.573}},
	"web12": {{300, 44_075, 46_860, 0.534}, {1200, 60_192, 63_917, 0.690}, {3000, 69_782, 73_125, 0.756}},
}

// Each runs a subtest for each web trace. The calling test must be in a package at the
// top of the repository.
func Each(t *testing.T, test func(t *testing.T, keys []int, known []Known)) {
	t.Helper()
	for name, results := range known {
		t.Run(name, func(t *testing.T) { test(t, Read(t, name), results) })
	}
}

// Read returns the keys of a trace, under the same condition.
func Read(t *testing.T, name string) (keys []int) {
	t.Helper()
	f, err := os.Open(filepath.Join("..", "..", "shared", "traces", name+".txt.gz"))
	if os.IsNotExist(err) {
		t.Skip("the traces are not part of the repository, and there is no folder shared/traces beside it")
	}
	require.NoError(t, err)
	defer f.Close()
	text, err := gzip.NewReader(f)
	require.NoError(t, err)
	lines := bufio.NewScanner(text)
	for lines.Scan() {
		key, err := strconv.Atoi(lines.Text())
		require.NoError(t, err)
		keys = append(keys, key)
	}
	require.NoError(t, lines.Err())
	return keys
}
