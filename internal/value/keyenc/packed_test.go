package keyenc

import (
	"reflect"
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
