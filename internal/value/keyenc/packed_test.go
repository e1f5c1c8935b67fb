package keyenc

import (
	"reflect"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

// These bytes name entries in Redis.
func TestAShortStringIsPackedAsItsLengthAndItsBytes(t *testing.T) {
	const letters = "abcdefghijklmnopqrstuvwxyz01234"
	for n := range len(letters) + 1 {
		want := [Size]byte{byte(n)}
		copy(want[1:], letters[:n])
		assert.Equal(t, want, Pack(reflect.ValueOf(letters[:n])).Bytes())
	}
}

func TestAStringHasOneProbeByEitherWay(t *testing.T) {
	for n := range 80 {
		for _, letter := range []string{"\x00", "a", "\xff"} {
			s := strings.Repeat(letter, n)
			assert.Equal(t, Probe([]reflect.Value{reflect.ValueOf(s)}, nil), OfText(s), "%q", s)
		}
	}
}
