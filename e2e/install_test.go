//go:build all

package e2e

import (
	"debug/buildinfo"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const module = "github.com/memo/memo"

// publish commits the working tree to a repository of its own, and returns its URL.
func publish(t *testing.T) string {
	t.Helper()
	repo := t.TempDir()
	source, err := filepath.Abs("..")
	require.NoError(t, err)
	run(t, repo, "git", "init", "--quiet", "--initial-branch", "main")
	run(t, repo, "git", "--work-tree", source, "add", "--all")
	run(t, repo, "git", "-c", "user.name=test", "-c", "user.email=test@example.com", "-c", "commit.gpgsign=false", "commit", "--quiet", "--message", "test")
	return "file://" + repo
}

// readmeBlock returns the README's first block in a language that has the text.
func readmeBlock(t *testing.T, language, text string) string {
	t.Helper()
	readme, err := os.ReadFile("../README.md")
	require.NoError(t, err)
	for _, block := range regexp.MustCompile("(?s)```"+language+"\n(.*?)```").FindAllStringSubmatch(string(readme), -1) {
		if strings.Contains(block[1], text) {
			return block[1]
		}
	}
	require.FailNow(t, "the README has no such block", text)
	return ""
}

func newApp(t *testing.T) (dir string) {
	t.Helper()
	dir = filepath.Join(t.TempDir(), "app")
	require.NoError(t, os.Mkdir(dir, 0o700))
	require.NoError(t, os.WriteFile(filepath.Join(dir, "main.go"), []byte(readmeBlock(t, "go", "package main")), 0o600))
	run(t, dir, "go", "mod", "init", "example.com/app")
	return dir
}

const snippetOutput = "SELECT name FROM users WHERE id = 7\nAnn <nil>\nAnn <nil>\n"

func TestAStrangerDependsOnACloneAsTheREADMESays(t *testing.T) {
	app, bin := newApp(t), t.TempDir()
	t.Setenv("MEMO_URL", publish(t))
	t.Setenv("GOBIN", bin)
	run(t, app, "sh", "-ec", readmeBlock(t, "sh", "-replace"))
	assert.Equal(t, snippetOutput, run(t, app, "go", "run", "."))
	assert.Contains(t, run(t, app, filepath.Join(bin, "memoinspect"), "--version"), "memoinspect version")
}

func TestTheGoCommandFetchesTheModuleFromAGitURL(t *testing.T) {
	app, bin := newApp(t), t.TempDir()
	// The fetch goes to a module cache of its own, which the usual one feeds.
	usual := strings.Fields(run(t, app, "go", "env", "GOMODCACHE", "GOPROXY"))
	for name, value := range map[string]string{
		"GIT_CONFIG_COUNT": "1", "GIT_CONFIG_KEY_0": "url." + publish(t) + ".insteadOf", "GIT_CONFIG_VALUE_0": "https://" + module,
		"GIT_ALLOW_PROTOCOL": "file", "GOPRIVATE": module, "GONOSUMDB": "*", "GOBIN": bin, "GOFLAGS": "-modcacherw",
		"GOMODCACHE": t.TempDir(), "GOPROXY": "file://" + usual[0] + "/cache/download," + usual[1],
	} {
		t.Setenv(name, value)
	}
	run(t, app, "go", "get", module+"/reflectmemo@main")
	assert.Equal(t, snippetOutput, run(t, app, "go", "run", "."))

	run(t, app, "go", "install", module+"/cmd/memoinspect@main")
	assert.Contains(t, run(t, app, filepath.Join(bin, "memoinspect"), "demo", ".", "--addr", "127.0.0.1:0", "--duration", "100ms"), "parse main.go")
}

func TestMakeDistBuildsForEachSystem(t *testing.T) {
	dist := t.TempDir()
	run(t, "..", "make", "dist", "DIST="+dist, "VERSION=1.2.3")
	for name, system := range map[string]string{"linux-amd64": "linux", "linux-arm64": "linux", "darwin-amd64": "darwin", "darwin-arm64": "darwin", "windows-amd64.exe": "windows"} {
		info, err := buildinfo.ReadFile(filepath.Join(dist, "memoinspect-"+name))
		require.NoError(t, err)
		assert.Contains(t, info.String(), "GOOS="+system)
	}
	assert.Equal(t, "memoinspect version 1.2.3\n", run(t, dist, "./memoinspect-"+runtime.GOOS+"-"+runtime.GOARCH, "--version"))
}
