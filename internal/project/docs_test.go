package project

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// read returns the files that match the patterns, by name.
func read(t *testing.T, patterns ...string) map[string]string {
	t.Helper()
	files := map[string]string{}
	for _, pattern := range patterns {
		names, err := fs.Glob(os.DirFS(root), pattern)
		require.NoError(t, err)
		require.NotEmpty(t, names, pattern)
		for _, name := range names {
			text, err := os.ReadFile(path.Join(root, name))
			require.NoError(t, err)
			files[name] = string(text)
		}
	}
	return files
}

func unindented(text string) string { return strings.Join(strings.Fields(text), " ") }

// Examples are compiled, so a snippet that is part of one compiles too.
func TestEverySnippetIsPartOfAnExample(t *testing.T) {
	var examples []string
	for _, text := range read(t, "*/example_test.go", "*/*/example_test.go", "examples/*/*.go") {
		examples = append(examples, unindented(text))
	}
	snippets := 0
	for name, text := range read(t, "README.md", "docs/*.md") {
		for _, block := range regexp.MustCompile("(?s)```go\n(.*?)```").FindAllStringSubmatch(text, -1) {
			snippets++
			found := slices.ContainsFunc(examples, func(example string) bool { return strings.Contains(example, unindented(block[1])) })
			assert.True(t, found, "%s has a snippet that no example has:\n%s", name, block[1])
		}
	}
	assert.Positive(t, snippets)
}

func TestEveryLinkLeadsSomewhere(t *testing.T) {
	for name, text := range read(t, "README.md", "docs/*.md") {
		for _, link := range regexp.MustCompile(`\]\(([^):#]+)(#[^)]*)?\)`).FindAllStringSubmatch(text, -1) {
			_, err := os.Stat(path.Join(root, path.Dir(name), link[1]))
			assert.NoError(t, err, name)
		}
	}
}

func TestEveryOptionIsInTheManual(t *testing.T) {
	manual := read(t, "docs/options.md")["docs/options.md"]
	options := regexp.MustCompile(`(?m)^func (\w+)\(.*\) Option`).FindAllStringSubmatch(goCommand(t, "doc", "-all", "./reflectmemo"), -1)
	require.NotEmpty(t, options)
	for _, option := range options {
		assert.True(t, strings.Contains(manual, "`"+option[1]+"("), option[1])
	}
}
