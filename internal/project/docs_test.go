package project

import (
	"cmp"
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

// anchors returns those that GitHub gives the headings of a page.
func anchors(page string) (all []string) {
	for _, heading := range regexp.MustCompile(`(?m)^#+ (.*)`).FindAllStringSubmatch(page, -1) {
		words := regexp.MustCompile(`[^\w -]`).ReplaceAllString(strings.ToLower(heading[1]), "")
		all = append(all, "#"+strings.ReplaceAll(words, " ", "-"))
	}
	return all
}

func TestEveryLinkLeadsSomewhere(t *testing.T) {
	pages := read(t, "README.md", "docs/*.md")
	for name, text := range pages {
		for _, link := range regexp.MustCompile(`\]\(([^):#]*)(#[^)]*)?\)`).FindAllStringSubmatch(text, -1) {
			target := path.Join(path.Dir(name), cmp.Or(link[1], path.Base(name)))
			_, err := os.Stat(path.Join(root, target))
			if assert.NoError(t, err, name) && link[2] != "" {
				assert.Contains(t, anchors(pages[target]), link[2], "%s links to %s", name, target)
			}
		}
	}
}

func TestEveryWarningLeadsToASectionThatExplainsIt(t *testing.T) {
	page, source := read(t, "docs/troubleshooting.md")["docs/troubleshooting.md"], read(t, "internal/dashboard/warnings.go")["internal/dashboard/warnings.go"]
	sections := map[string]string{}
	for _, section := range strings.Split(page, "\n## ")[1:] {
		sections[anchors("# " + section)[0]] = section
	}
	warnings := regexp.MustCompile(`(?:warn|all\.add)\("([^"]+)"`).FindAllStringSubmatch(source, -1)
	require.Greater(t, len(warnings), 10)
	for _, w := range warnings {
		leadsTo := regexp.MustCompile(`"` + w[1] + `": +"(.+)"`).FindStringSubmatch(source)
		require.NotNil(t, leadsTo, "%q has no section", w[1])
		assert.Contains(t, sections["#"+leadsTo[1]], "`"+w[1]+"`")
	}
}

func TestTheReasonsInTheManualAreThoseInTheCode(t *testing.T) {
	page := read(t, "docs/troubleshooting.md")["docs/troubleshooting.md"]
	var source strings.Builder
	for name, text := range read(t, "keys/*.go", "internal/*/*.go", "internal/*/*/*.go") {
		if !strings.HasSuffix(name, "_test.go") {
			source.WriteString(text)
		}
	}
	var quoted []string
	for _, table := range regexp.MustCompile(`(?s)\| the reason says \|.*?\n\n`).FindAllString(page, -1) {
		for row := range strings.Lines(strings.TrimSpace(table)) {
			for _, words := range regexp.MustCompile("`(.+?)`").FindAllStringSubmatch(strings.Split(row, "|")[1], -1) {
				quoted = append(quoted, words[1])
				assert.True(t, strings.Contains(source.String(), words[1]), "no reason says %q", words[1])
			}
		}
	}
	named := regexp.MustCompile(`(?m)\b[rR]eason[A-Z]\w* += "(.*)"$`).FindAllStringSubmatch(source.String(), -1)
	require.NotEmpty(t, named)
	for _, reason := range named {
		isQuoted := slices.ContainsFunc(quoted, func(words string) bool { return strings.Contains(reason[1], words) })
		assert.True(t, isQuoted || strings.Contains(reason[1], "may not outlive the call"), "the manual lacks %q", reason[1])
	}
}

func TestTheBenchmarksMeasureTheREADMEsRecipe(t *testing.T) {
	files := read(t, "README.md", "bench/service_test.go")
	options := func(text, from, to string) []string {
		_, text, _ = strings.Cut(text, from)
		text, _, _ = strings.Cut(text, to)
		return slices.Sorted(slices.Values(regexp.MustCompile(`reflectmemo\.\w+\(`).FindAllString(text, -1)))
	}
	recommended := options(files["README.md"], "WithBudget(budget),", "```")
	require.NotEmpty(t, recommended)
	assert.Equal(t, recommended, options(files["bench/service_test.go"], "func recipeOptions", "\n}"))
}

func TestEveryOptionIsInTheManual(t *testing.T) {
	manual := read(t, "docs/options.md")["docs/options.md"]
	options := regexp.MustCompile(`(?m)^func (\w+)\(.*\) Option`).FindAllStringSubmatch(goCommand(t, "doc", "-all", "./reflectmemo"), -1)
	require.NotEmpty(t, options)
	for _, option := range options {
		assert.True(t, strings.Contains(manual, "`"+option[1]+"("), option[1])
	}
}
