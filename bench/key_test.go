package bench

import (
	"crypto/sha256"
	"encoding/binary"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/mitchellh/hashstructure/v2"

	"github.com/memo/memo/keys"
)

type query struct {
	Name    string
	IDs     []int
	Weights map[string]int
	Limit   *int
	Since   time.Time
}

var sample = query{
	Name: "orders-by-region", IDs: []int{3, 14, 159, 2653, 58979, 323, 84, 6},
	Weights: map[string]int{"price": 3, "rating": 2, "distance": 1}, Limit: new(50), Since: time.Date(2026, 1, 2, 3, 4, 5, 6, time.UTC),
}

func BenchmarkKeyOf(b *testing.B) {
	var boxed any = sample
	for b.Loop() {
		if _, err := keys.Of(boxed); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkKeyHashstructure(b *testing.B) {
	var boxed any = sample
	for b.Loop() {
		if _, err := hashstructure.Hash(boxed, hashstructure.FormatV2, nil); err != nil {
			b.Fatal(err)
		}
	}
}

// By hand, to the same standard: exact, in any map order, and ending in SHA-256.
func BenchmarkKeyByHand(b *testing.B) {
	buf, names := make([]byte, 0, 256), make([]string, 0, 8)
	text := func(s string) { buf = append(binary.AppendUvarint(buf, uint64(len(s))), s...) }
	for b.Loop() {
		buf = buf[:0]
		text(sample.Name)
		buf = binary.AppendUvarint(buf, uint64(len(sample.IDs)))
		for _, id := range sample.IDs {
			buf = binary.AppendVarint(buf, int64(id))
		}
		names = slices.AppendSeq(names[:0], maps.Keys(sample.Weights))
		slices.Sort(names)
		buf = binary.AppendUvarint(buf, uint64(len(names)))
		for _, name := range names {
			text(name)
			buf = binary.AppendVarint(buf, int64(sample.Weights[name]))
		}
		buf = binary.AppendVarint(binary.AppendVarint(buf, int64(*sample.Limit)), sample.Since.UnixNano())
		sha256.Sum256(buf)
	}
}
