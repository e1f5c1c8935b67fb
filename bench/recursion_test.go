package bench

import (
	"strings"
	"sync"
	"testing"

	"github.com/memo/memo/reflectmemo"
)

// editDistance recurses through self, over the positions in two words of 100 letters.
func editDistance(self *func(i, j int) int) func(i, j int) int {
	a, b := strings.Repeat("kitten sat", 10), strings.Repeat("sitting on", 10)
	return func(i, j int) int {
		switch {
		case i == len(a) || j == len(b):
			return len(a) - i + len(b) - j
		case a[i] == b[j]:
			return (*self)(i+1, j+1)
		}
		return 1 + min((*self)(i+1, j), (*self)(i, j+1), (*self)(i+1, j+1))
	}
}

func BenchmarkEditDistance(b *testing.B) {
	b.Run("memo", func(b *testing.B) {
		for b.Loop() {
			var distance func(i, j int) int
			distance = reflectmemo.Func2(editDistance(&distance), own())
			distance(0, 0)
		}
	})
	b.Run("map", func(b *testing.B) {
		for b.Loop() {
			var distance func(i, j int) int
			var mu sync.Mutex
			compute, known := editDistance(&distance), map[[2]int]int{}
			distance = func(i, j int) int {
				mu.Lock()
				d, ok := known[[2]int{i, j}]
				mu.Unlock()
				if !ok {
					d = compute(i, j)
					mu.Lock()
					known[[2]int{i, j}] = d
					mu.Unlock()
				}
				return d
			}
			distance(0, 0)
		}
	})
}
