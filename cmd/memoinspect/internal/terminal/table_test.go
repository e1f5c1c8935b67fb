package terminal

import (
	"bufio"
	"bytes"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestATableShrinksToItsTerminal(t *testing.T) {
	var out bytes.Buffer
	p := &Printer{Writer: bufio.NewWriter(&out), width: 20, colour: true}
	p.Table([]Column{{Title: "N"}, {Title: "TEXT", Text: true, Elastic: true}}, [][]string{{"10", strings.Repeat("語", 20)}})
	require.NoError(t, p.Flush())
	assert.Equal(t, "\x1b[1m N  TEXT\x1b[0m\n10  語語語語語語語…\n", out.String())
}
