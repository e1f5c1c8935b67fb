package access_test

import (
	"strings"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/assert"

	"github.com/memo/memo/internal/value/access"
)

var (
	initialized = [3]byte{'a', 'b', 'c'}
	zeroed      [3]byte
)

func TestOnlyWhatCannotChangeIsALiteral(t *testing.T) {
	assert.True(t, access.IsLiteral("a literal"[2:]))
	for _, s := range []string{strings.Clone("a literal"), unsafe.String(&initialized[0], 3), unsafe.String(&zeroed[0], 3)} {
		assert.False(t, access.IsLiteral(s))
	}
}
