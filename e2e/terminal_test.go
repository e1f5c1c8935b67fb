//go:build unix

package e2e

import (
	"bufio"
	"io"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/creack/pty"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/inspector"
	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
)

// atTerminal runs a shell command at a terminal of 80 columns. Once that has shown a prompt, it
// types some keys. It returns all that was shown.
func atTerminal(t *testing.T, url, line, prompt, keys string) (shown string, _ error) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "sh", "-c", strings.ReplaceAll(line, "memoinspect", build(t, "cmd/memoinspect")))
	cmd.Env = append(os.Environ(), "MEMOINSPECT_URL="+url, "NO_COLOR=1")
	tty, err := pty.StartWithSize(cmd, &pty.Winsize{Cols: 80, Rows: 24})
	require.NoError(t, err)
	defer tty.Close()
	screen := bufio.NewReader(tty)
	for !strings.Contains(shown, prompt) {
		r, _, err := screen.ReadRune()
		require.NoError(t, err, shown)
		shown += string(r)
	}
	_, err = tty.WriteString(keys)
	require.NoError(t, err)
	rest, _ := io.ReadAll(screen) // which ends in an error on Linux
	return shown + string(rest), cmd.Wait()
}

func TestTheCommandAtATerminal(t *testing.T) {
	t.Parallel()
	r, long := registry.New(), "example.com/"+strings.Repeat("very/", 20)+"long.lookup"
	url := serve(t, inspector.Handler(r, everything...))
	m, err := reflectmemo.New(strconv.Itoa, reflectmemo.WithName(long), reflectmemo.WithRegistry(r))
	require.NoError(t, err)
	defer m.Close()
	for n := range 200 {
		_, _ = m.Call(n)
	}

	shown, err := atTerminal(t, url, "memoinspect list", "", "")
	require.NoError(t, err)
	assert.Regexp(t, regexp.MustCompile(`example\S*…\S*long.lookup +0.0% +200`), shown)
	for line := range strings.Lines(shown) {
		assert.LessOrEqual(t, utf8.RuneCountInString(strings.TrimSpace(line)), 80, line)
	}

	shown, _ = atTerminal(t, url, "memoinspect clear "+long+" | cat", "[y/N]", "n\n")
	assert.Contains(t, shown, "nothing was cleared")
	assert.Equal(t, 200, m.Stats().Entries)

	_, err = atTerminal(t, url, "memoinspect top", "MEMORY", "q")
	assert.NoError(t, err)
}
