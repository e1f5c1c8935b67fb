package e2e

import (
	"bufio"
	"fmt"
	"io"
	"log"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
	"github.com/memo/memo/store/redisstore"
)

// workerEnv, set to Redis addresses, turns the test binary into a worker: a
// separate process with one shared function, driven by lines of text.
const workerEnv = "MEMO_WORKER"

// The function answers "pid/run". For a key that begins with "slow" it first says
// "computing" and waits for a line.
func runWorker(addrs string) {
	shared, err := redisstore.New(redis.NewUniversalClient(&redis.UniversalOptions{Addrs: strings.Split(addrs, ",")}), redisstore.WithTimeout(patience))
	if err != nil {
		log.Fatal(err)
	}
	in, runs := bufio.NewScanner(os.Stdin), 0
	fn := reflectmemo.Wrap(func(key string) string {
		if runs++; strings.HasPrefix(key, "slow") {
			fmt.Println("computing")
			in.Scan()
		}
		return fmt.Sprint(os.Getpid(), "/", runs)
	}, reflectmemo.WithName("worker {}"), reflectmemo.WithStore(shared), reflectmemo.WithTags(func(key string) []string { return []string{"tag:" + key} }))
	m, _ := reflectmemo.Of(fn)
	for in.Scan() {
		command, key, _ := strings.Cut(in.Text(), " ")
		learned := reflectmemo.Entry{Args: []any{key}, Results: []any{command + "ed"}}
		switch command {
		case "get":
			fmt.Println(fn(key))
		case "peek":
			_, ok, _ := m.Peek(key)
			fmt.Println(ok)
		case "forget":
			_, err := m.Forget(key)
			fmt.Println(err)
		case "clear":
			fmt.Println(m.Clear())
		case "tag":
			fmt.Println(registry.Default().ForgetTag("tag:" + key))
		case "learn":
			fmt.Println(m.Learn(learned))
		case "swap":
			fmt.Println(m.Swap([]reflectmemo.Entry{learned}))
		}
	}
}

type worker struct {
	t   *testing.T
	cmd *exec.Cmd
	in  io.Writer
	out *bufio.Scanner
}

func startWorker(t *testing.T, addrs []string) *worker {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), os.Args[0])
	cmd.Env, cmd.Stderr = append(os.Environ(), workerEnv+"="+strings.Join(addrs, ","), "GORACE=halt_on_error=1"), t.Output()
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
