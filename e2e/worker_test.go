package e2e

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/internal/testmode"
)

// A workerProgram is ./worker, built once on some version of the library.
type workerProgram struct {
	once   sync.Once
	binary string
	build  func(t *testing.T, binary string)
}

var (
	presentWorker = &workerProgram{binary: "present", build: func(t *testing.T, binary string) {
		run(t, "worker", "go", "build", fmt.Sprint("-race=", testmode.Race), "-o", binary, ".")
	}}
	// The race detector can stop a process for longer than a lease, over a value of many MiB.
	plainWorker = &workerProgram{binary: "plain", build: func(t *testing.T, binary string) {
		run(t, "worker", "go", "build", "-o", binary, ".")
	}}
)

// A fleet is what workers have in common.
type fleet struct {
	addrs   []string
	master  string // a Sentinel's name for it
	timeout time.Duration
	dir     string
}

type worker struct {
	t   *testing.T
	cmd *exec.Cmd
	in  io.Writer
	out *bufio.Scanner
}

func startWorker(t *testing.T, addrs []string) *worker {
	t.Helper()
	return presentWorker.start(t, fleet{addrs: addrs, timeout: patience, dir: t.TempDir()})
}

func (p *workerProgram) start(t *testing.T, f fleet) *worker {
	t.Helper()
	binary := filepath.Join(binaries, p.binary)
	p.once.Do(func() { p.build(t, binary) })
	cmd := exec.CommandContext(t.Context(), binary, strings.Join(f.addrs, ","), f.master, f.timeout.String(), f.dir)
	cmd.Env, cmd.Stderr = append(os.Environ(), "GORACE=halt_on_error=1"), t.Output()
	in, err := cmd.StdinPipe()
	require.NoError(t, err)
	out, err := cmd.StdoutPipe()
	require.NoError(t, err)
	start(t, cmd)
	w := &worker{t, cmd, in, bufio.NewScanner(out)}
	require.Equal(t, "false", w.ask("peek ready"))
	return w
}

func (w *worker) tell(line string) {
	_, err := fmt.Fprintln(w.in, line)
	assert.NoError(w.t, err)
}

func (w *worker) hear() string {
	assert.True(w.t, w.out.Scan(), "the worker has ended")
	return w.out.Text()
}

func (w *worker) ask(line string) string {
	w.tell(line)
	return w.hear()
}

func (w *worker) made(value string) bool {
	return strings.HasPrefix(value, fmt.Sprint(w.cmd.Process.Pid, "/"))
}
