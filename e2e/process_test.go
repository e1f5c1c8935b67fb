package e2e

import (
	"bufio"
	"io"
	"log"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9/logging"
	"github.com/stretchr/testify/require"
)

// patience is how long anything may take before a test gives up on it. It is far
// more than any step needs, since these tests do not measure speed.
const (
	patience = 45 * time.Second
	glance   = 20 * time.Millisecond
)

// binaries is a folder for programs that several tests run.
var binaries string

func TestMain(m *testing.M) {
	var err error
	if binaries, err = os.MkdirTemp("", "memo-e2e"); err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(binaries)
	logging.Disable() // go-redis reports each connection that a test breaks
	m.Run()
}

func tool(t testing.TB, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	require.NoError(t, err, "%s is missing; \"make test-all\" installs it", name)
	return path
}

func freePort(t testing.TB) string {
	t.Helper()
	l, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer l.Close()
	return strconv.Itoa(l.Addr().(*net.TCPAddr).Port)
}

// start runs cmd until the test ends.
func start(t testing.TB, cmd *exec.Cmd) {
	t.Helper()
	require.NoError(t, cmd.Start())
	t.Cleanup(func() { kill(cmd) })
}

func kill(cmd *exec.Cmd) {
	_ = cmd.Process.Kill() // it may have ended already
	_ = cmd.Wait()
}

func run(t testing.TB, dir, name string, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), name, args...)
	cmd.Dir = dir
	out, err := cmd.CombinedOutput()
	require.NoError(t, err, "%s %v:\n%s", name, args, out)
	return string(out)
}

var built sync.Map // of *sync.Once, by folder

// build compiles the program in a folder of the repository, once.
func build(t testing.TB, dir string) string {
	t.Helper()
	once, _ := built.LoadOrStore(dir, new(sync.Once))
	binary := filepath.Join(binaries, filepath.Base(dir))
	once.(*sync.Once).Do(func() { run(t, filepath.Join("..", dir), "go", "build", "-o", binary, ".") })
	return binary
}

// startServer starts a program, and returns the first URL that it prints.
func startServer(t testing.TB, cmd *exec.Cmd) string {
	t.Helper()
	out, err := cmd.StdoutPipe()
	require.NoError(t, err)
	cmd.Stderr = t.Output()
	start(t, cmd)
	for lines := bufio.NewScanner(out); lines.Scan(); {
		if url := regexp.MustCompile(`http://127\.0\.0\.1:\d+`).FindString(lines.Text()); url != "" {
			go func() { _, _ = io.Copy(io.Discard, out) }()
			return url
		}
	}
	require.FailNow(t, "the program printed no URL")
	return ""
}
