package project

import (
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/internal/testmode"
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

// layers lists the folders of the library from the top down, as docs/architecture.md draws them.
var layers = []string{
	"reflectmemo", "registry", "internal/call", "internal/browse", "internal/persist", "internal/entries", "internal/cache",
	"internal/cascade", "internal/deadlock", "internal/signature", "internal/claim", "table", "internal/budget", "store", "keys",
	"internal/observe", "internal/value", "internal/stackmark",
}

func layerOf(pkg string) int {
	return slices.IndexFunc(layers, func(l string) bool { return pkg == l || strings.HasPrefix(pkg, l+"/") })
}

// imports returns what each package that the pattern matches imports itself.
func imports(t *testing.T, pattern string) map[string][]string {
	t.Helper()
	all := map[string][]string{}
	for line := range strings.Lines(goCommand(t, "list", "-f", `{{.ImportPath}} {{join .Imports " "}}`, pattern)) {
		paths := strings.Fields(line)
		all[strings.TrimPrefix(paths[0], module)] = paths[1:]
	}
	return all
}

func TestImportsPointDown(t *testing.T) {
	seen := map[int]bool{}
	for pkg, paths := range imports(t, "./...") {
		layer := layerOf(pkg)
		if layer < 0 {
			continue
		}
		seen[layer] = true
		for _, path := range paths {
			if ours, ok := strings.CutPrefix(path, module); ok {
				assert.GreaterOrEqual(t, layerOf(ours), layer, "%s imports %s", pkg, ours)
			}
		}
	}
	assert.Len(t, seen, len(layers), "a layer has no package")
}

func TestLayersKnowOnlyTheirJob(t *testing.T) {
	assert.NotContains(t, imports(t, "./internal/cache")["internal/cache"], "reflect")
	assert.NotContains(t, imports(t, "./internal/cache")["internal/cache"], module+"internal/signature")
}

func TestWatchersNeedNothingOfTheCore(t *testing.T) {
	for _, pkg := range []string{"telemetry", "inspector", "registry", "store/redisstore"} {
		assert.NotRegexp(t, `/(reflectmemo|table|internal/cache)\n`, goCommand(t, "list", "-deps", "./"+pkg), pkg)
	}
}

func TestNobodyLinksWhatTheyDoNotUse(t *testing.T) {
	assert.NotRegexp(t, `opentelemetry|redis|cobra|(?m)^net/http$|(?m)^testing$`, goCommand(t, "list", "-deps", "./reflectmemo"))
	assert.NotContains(t, goCommand(t, "list", "-deps", "./telemetry"), "otel/sdk")
	assert.NotContains(t, goCommand(t, "mod", "edit", "-print"), "replace")
}

func TestTheExamplesRun(t *testing.T) {
	testmode.SkipUnderRace(t)
	for example, want := range map[string]string{
		"first":       "SELECT name FROM users WHERE id = 7\nAnn <nil>\nAnn <nil>\n",
		"recursion":   "fib(90) = 2880067194370816120 in 91 runs\nedit distance = 2\n",
		"page":        "rendering red\nrendering blue\nAnn, Bo | Cy\nrendering red\nAnn, Bob | Cy\n",
		"customtable": "A A B A\n1 hit, 2 evicted\n",
	} {
		assert.Equal(t, want, goCommand(t, "run", "./examples/"+example))
	}
	file := filepath.Join(t.TempDir(), "primes.memo")
	for _, want := range []string{"3 computed, 0 remembered\n", "0 computed, 3 remembered\n"} {
		assert.Equal(t, "168 1229 9592\n"+want, goCommand(t, "run", "./examples/warmrestart", file))
	}
}
