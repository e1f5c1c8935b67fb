package project

import (
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	root   = "../.."
	module = "github.com/memo/memo/"
)

func goCommand(t *testing.T, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "go", args...)
	cmd.Dir, cmd.Stderr = root, t.Output()
	cmd.Env = append(cmd.Environ(), "GOARCH=") // for this machine, even under emulation
	out, err := cmd.Output()
	require.NoError(t, err)
	return string(out)
}

func TestImportsPointOneWay(t *testing.T) {
	for pkg, allowed := range map[string][]string{
		"reflectmemo": {"keys", "table", "store", "registry"}, "telemetry": {"registry"}, "inspector": {"registry"},
		"store/redisstore": {"store"}, "table": {"keys"}, "registry": nil, "store": nil, "keys": nil, "internal/...": nil,
	} {
		for dep := range strings.FieldsSeq(goCommand(t, "list", "-deps", "./"+pkg)) {
			if ours, ok := strings.CutPrefix(dep, module); ok && ours != pkg && !strings.HasPrefix(ours, "internal/") {
				assert.Contains(t, allowed, ours, "imported by %s", pkg)
			}
		}
	}
}

func TestNobodyLinksWhatTheyDoNotUse(t *testing.T) {
	assert.NotRegexp(t, `opentelemetry|redis|cobra|(?m)^net/http$|(?m)^testing$`, goCommand(t, "list", "-deps", "./reflectmemo"))
	assert.NotContains(t, goCommand(t, "list", "-deps", "./telemetry"), "otel/sdk")
	assert.NotContains(t, goCommand(t, "mod", "edit", "-print"), "replace")
}

func TestTheExamplesRun(t *testing.T) {
	for example, want := range map[string]string{
		"first":       "true\ntrue\ntrue\n1 miss, 2 hits\n",
		"recursion":   "fib(90) = 2880067194370816120 in 91 runs\nedit distance = 2\n",
		"customtable": "A A B A\n1 hit, 2 evicted\n",
	} {
		assert.Equal(t, want, goCommand(t, "run", "./examples/"+example))
	}
	file := filepath.Join(t.TempDir(), "primes.memo")
	for _, want := range []string{"3 computed, 0 remembered\n", "0 computed, 3 remembered\n"} {
		assert.Equal(t, "168 1229 9592\n"+want, goCommand(t, "run", "./examples/warmrestart", file))
	}
}
