package main

import (
	"bytes"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/inspector"
	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
	"github.com/memo/memo/table"
)

type service struct {
	url  string
	itoa *reflectmemo.Memo
}

// startService serves two functions. "itoa" has been called twice with each of
// the numbers below count.
func startService(t *testing.T, count int, opts ...inspector.Option) service {
	t.Helper()
	r, mux := registry.New(), http.NewServeMux()
	mux.Handle("/debug/memo/", inspector.Handler(r, opts...))
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	var memos []*reflectmemo.Memo
	for _, name := range []string{"itoa", "未使用"} {
		m, err := reflectmemo.New(strconv.Itoa, reflectmemo.WithName(name), reflectmemo.WithRegistry(r), reflectmemo.WithTable(table.LRU(5000)))
		require.NoError(t, err)
		t.Cleanup(func() { assert.NoError(t, m.Close()) })
		memos = append(memos, m)
	}
	for n := range 2 * count {
		memos[0].Func().(func(int) string)(n / 2)
	}
	return service{server.URL + "/debug/memo", memos[0]}
}

var everything = []inspector.Option{inspector.ShowValues(), inspector.AllowChanges()}

func invoke(t *testing.T, args ...string) (stdout, stderr string, code int) {
	t.Helper()
	var out, errOut bytes.Buffer
	root := newRoot()
	root.SetArgs(args)
	root.SetOut(&out)
	root.SetErr(&errOut)
	code = execute(t.Context(), root)
	return out.String(), errOut.String(), code
}

func succeed(t *testing.T, args ...string) string {
	t.Helper()
	stdout, stderr, code := invoke(t, args...)
	require.Zero(t, code, stderr)
	assert.NotContains(t, stdout, "\x1b", "there is no colour in a pipe")
	return stdout
}

func TestListAlignsItsColumnsHoweverTheAddressIsTyped(t *testing.T) {
	s := startService(t, 1200)
	bare := strings.TrimPrefix(s.url, "http://")
	for _, address := range []string{s.url, s.url + "/", bare, bare + "/#/?function=itoa", strings.TrimPrefix(bare, "127.0.0.1")} {
		lines := strings.Split(succeed(t, "list", "--url", address), "\n")
		assert.Regexp(t, `^FUNCTION  HIT RATE  CALLS      ENTRIES  +COMPUTE`, lines[0])
		assert.Regexp(t, `^itoa         50.0%  2,400  1,200/5,000 `, lines[1])
		assert.Regexp(t, `^未使用           –      0      0/5,000 `, lines[2])
	}
}

func TestListShowsABudgetAndItsShares(t *testing.T) {
	r := registry.New()
	server := httptest.NewServer(inspector.Handler(r))
	defer server.Close()
	m, err := reflectmemo.New(strings.Repeat, reflectmemo.WithRegistry(r), reflectmemo.WithBudget(table.NewBudget(64<<20)))
	require.NoError(t, err)
	_, _ = m.Call("x", 3<<20)
	assert.Regexp(t, `(?s) 3.0 MiB .*\nBudget \d+: 3.0 MiB of 64 MiB used\n`, succeed(t, "list", "--url", server.URL))
	assert.NoError(t, m.Close())
}

func TestTheEnvironmentGivesTheAddressAndToken(t *testing.T) {
	t.Setenv("MEMOINSPECT_URL", startService(t, 1, inspector.WithToken("sesame")).url)
	t.Setenv("MEMOINSPECT_TOKEN", "sesame")
	assert.Contains(t, succeed(t, "entries", "itoa"), "Values are hidden")
	assert.NotContains(t, succeed(t, "--help"), "sesame")
	_, stderr, _ := invoke(t, "list", "--token", "wrong")
	assert.Contains(t, stderr, "give it with --token")
}

func TestEntriesForgetAndClear(t *testing.T) {
	s := startService(t, 2500, everything...)
	t.Setenv("MEMOINSPECT_URL", s.url)
	assert.Regexp(t, `(?s)2499 +"2499"\n.*2498 +"2498"\nThere are more`, succeed(t, "entries", "itoa", "-n", "2"))

	var page catalog.Page
	require.NoError(t, json.Unmarshal([]byte(succeed(t, "entries", "itoa", "--limit", "0", "--json")), &page))
	require.Len(t, page.Entries, 2500)

	assert.Contains(t, succeed(t, "forget", "itoa", page.Entries[0].ID), "Forgot")
	assert.Contains(t, succeed(t, "entries", "itoa", "--search", "2499"), "No entry matches")
	assert.JSONEq(t, `{"ok":true}`, succeed(t, "clear", "itoa", "--json"))
	assert.Zero(t, s.itoa.Stats().Entries)
}

func TestTopAdviseVersionAndCompletion(t *testing.T) {
	t.Setenv("MEMOINSPECT_URL", startService(t, 10).url)
	assert.Regexp(t, `(?s)itoa +[\d.]+ +50.0% .*itoa +0 `, succeed(t, "top", "--count", "2", "--interval", "1ms"))
	assert.Contains(t, succeed(t, "advise"), "itoa      5,000 entries give 50%; 1 would give 50%.")
	assert.Regexp(t, `5,000 +[0-9.]+ MiB +50.0% +█{20} ← now\n.*\nThis models an LRU`, succeed(t, "advise", "itoa"))
	assert.Contains(t, succeed(t, "--version"), "memoinspect version")
	assert.Contains(t, succeed(t, "completion", "bash"), "memoinspect")
	assert.Contains(t, succeed(t, "__complete", "entries", ""), "itoa\n未使用\n")
}

func TestFailuresGiveTheCauseAndTheFix(t *testing.T) {
	s := startService(t, 1)
	broken := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }))
	defer broken.Close()
	t.Setenv("MEMOINSPECT_URL", s.url)
	for want, args := range map[string][]string{
		"check that the service is running":     {"list", "--url", broken.URL},
		"must include the path where":           {"top", "--url", strings.TrimSuffix(s.url, "/debug/memo")},
		"is not an HTTP address":                {"list", "--url", "ftp://x"},
		`named "nope"; see memoinspect list`:    {"entries", "nope"},
		"pass inspector.AllowChanges()":         {"clear", "itoa"},
		"the usage is: memoinspect forget NAME": {"forget", "itoa"},
		"see memoinspect list --help":           {"list", "--colour"},
		"--limit -1: want":                      {"entries", "itoa", "--limit", "-1"},
		"want a positive interval":              {"top", "--interval", "0s"},
		"listens only on loopback":              {"serve", s.url, "--addr", ":0"},
		"would be counted twice":                {"serve", s.url, s.url + "/"},
		"want a loopback address":               {"demo", "--addr", ":0"},
		"no Go files":                           {"demo", t.TempDir()},
		"name a folder of Go code":              {"demo", filepath.Join(t.TempDir(), "missing")},
		"choose another --addr":                 {"demo", ".", "--addr", broken.Listener.Addr().String()},
	} {
		_, stderr, code := invoke(t, args...)
		assert.Equal(t, 1, code, args)
		assert.Contains(t, stderr, want)
	}
}

func TestWhatAServiceSendsCannotWorkTheTerminal(t *testing.T) {
	const hostile = `"a\u001b[2J\u009b\rz"`
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodPost {
			w.WriteHeader(http.StatusConflict)
		}
		_, _ = w.Write([]byte(`{"error":` + hostile + `,"functions":[{"name":` + hostile + `}],"entries":[{"args":[` + hostile + `]}]}`))
	}))
	defer server.Close()
	for _, args := range [][]string{{"list"}, {"list", "--json"}, {"entries", "f"}, {"clear", "f"}} {
		stdout, stderr, _ := invoke(t, append(args, "--url", server.URL)...)
		assert.Contains(t, stdout+stderr, `[2J\u009b\r`)
		assert.False(t, strings.ContainsAny(stdout+stderr, "\x1b\u009b\r"), args)
	}
}

func TestTheDemoCopesWithBrokenSource(t *testing.T) {
	dir := t.TempDir()
	for name, text := range map[string]string{
		"go.mod": "module example.com/m", "a/a.go": `package a; import "example.com/m/b"`, "b/b.go": `package b; import "example.com/m/a"`,
		"c/c.go": "not Go at all", "main.go": `package main; import "fmt"`,
	} {
		require.NoError(t, os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o700))
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
	}
	out := succeed(t, "demo", dir, "--addr", "127.0.0.1:0", "--duration", "200ms")
	assert.Regexp(t, `(?s)4 Go files.*Inspector: http://127.0.0.1:\d+/.*parseFile +[1-9]`, out)

}

func TestSmallKindnesses(t *testing.T) {
	s := startService(t, 50, append(everything, inspector.WithToken("sesame"))...)
	t.Setenv("MEMOINSPECT_URL", s.url)
	t.Setenv("MEMOINSPECT_TOKEN", "sesame\r\n")
	assert.Regexp(t, `itoa +[\d.]+ +50.0%`, succeed(t, "top", "--count", "1"))
	assert.Equal(t, "Switched off itoa.\n", succeed(t, "disable", "itoa"))
	assert.Contains(t, succeed(t, "show", "itoa"), "! switched off")
	succeed(t, "enable", "itoa")
	assert.NotContains(t, succeed(t, "show", "itoa"), "!")
	assert.Contains(t, succeed(t, "forget-tag", "x", "--dry-run"), "Found 0 entries")

	for _, command := range []string{"show", "entries", "clear", "advise"} {
		_, stderr, _ := invoke(t, command, "iota")
		assert.Contains(t, stderr, "did you mean itoa?")
	}
	_, stderr, code := invoke(t, "list", "--json", "--sort", "colour")
	assert.Equal(t, 1, code)
	assert.Regexp(t, `^{"error":"--sort colour: want one of bytes, .*"}\n$`, stderr)
}
