package realworld

import (
	"bytes"
	"fmt"
	"html"
	"iter"
	"maps"
	"math/big"
	"math/rand/v2"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"sort"
	"strconv"
	"strings"
	"time"
	"unicode/utf16"
	"unicode/utf8"
)

type b = []byte

func number(n int64) fresh { return func() any { return big.NewInt(n) } }
func room(n int) fresh     { return func() any { return make([]byte, 0, n) } }
func blank[T any]() fresh  { return func() any { return new(T) } }

func textSamples() []sample {
	pattern, noon := regexp.MustCompile(`(\w+)@(\w+)`), time.Date(2024, 2, 29, 12, 0, 0, 0, time.UTC)
	generator := func(seed uint64) fresh { return func() any { return rand.New(rand.NewPCG(seed, 0)) } }
	scores := func(n int) fresh { return func() any { return map[string]int{"ann": n} } }
	return []sample{
		hits(strings.Split, with{"a,b", ","}, with{"c,d", ","}),
		hits(strings.Fields, with{" a b "}, with{"c"}),
		hits(strings.TrimSpace, with{" a "}, with{" b"}),
		hits(strings.TrimPrefix, with{"go-memo", "go-"}, with{"memo", "me"}),
		hits(strings.Cut, with{"a=b", "="}, with{"ab", "="}),
		hits(strings.Join, with{[]string{"only"}, "-"}, with{[]string{"a", "b"}, "-"}),
		hits(strings.ToLower, with{"lower"}, with{"UPPER"}),
		hits(strings.Repeat, with{"ab", 1}, with{"ab", 3}),
		hits(strings.ReplaceAll, with{"abc", "x", "y"}, with{"abc", "b", "y"}),
		hits(strings.Map, with{func(r rune) rune { return r }, "same"}, with{func(r rune) rune { return r + 1 }, "same"}).local("arg0: func"),
		hits(strings.EqualFold, with{"Go", "GO"}, with{"Go", "C"}),
		hits(bytes.TrimSpace, with{b(" a ")}, with{b(" bc")}),
		hits(bytes.Split, with{b("a,b"), b(",")}, with{b("c"), b(",")}),
		hits(bytes.Fields, with{b("a b")}, with{b("c")}),
		hits(bytes.Cut, with{b("a=b"), b("=")}, with{b("ab"), b("=")}),
		hits(bytes.TrimSuffix, with{b("a.go"), b(".go")}, with{b("a.c"), b(".go")}),
		hits(bytes.ToUpper, with{b("a")}, with{b("b")}),
		hits(bytes.Runes, with{b("é")}, with{b("ß")}),
		hits(bytes.Index, with{b("abc"), b("c")}, with{b("abc"), b("x")}),
		hits(strconv.Atoi, with{"12"}, with{"-3"}),
		hits(strconv.ParseFloat, with{"NaN", 64}, with{"-0", 64}),
		hits(strconv.Quote, with{"a\n"}, with{"b"}),
		hits(strconv.Unquote, with{"`raw`"}, with{`"a"`}),
		hits(strconv.AppendInt, with{b("n="), int64(1), 10}, with{nil, int64(2), 10}),
		bypasses(wrote, strconv.AppendQuote, with{room(16), "a"}, with{room(16), "b"}),
		bypasses(wrote, utf8.EncodeRune, with{b("...."), 'é'}, with{b("...."), 'x'}),
		bypasses(wrote, utf8.AppendRune, with{room(4), 'é'}, with{room(4), 'x'}),
		hits(utf8.DecodeRuneInString, with{"é"}, with{"\xff"}),
		hits(utf16.Encode, with{[]rune("😀")}, with{[]rune("a")}),
		hits(fmt.Sprintf, with{"%v %T", 1, 1}, with{"%v %T", 1, int64(1)}),
		hits(fmt.Sprint, with{"a", []int{1}}, with{"a", []int(nil)}),
		bypasses(wrote, fmt.Sscan, with{"7", blank[int]()}, with{"8", blank[int]()}),
		bypasses(wrote, fmt.Sscanf, with{"x=a", "x=%s", blank[string]()}, with{"x=b", "x=%s", blank[string]()}),
		bypasses(wrote, fmt.Appendf, with{room(8), "%d", 1}, with{room(8), "%d", 2}),
		hits(html.EscapeString, with{"plain"}, with{"<b>"}),
		hits(html.UnescapeString, with{"plain"}, with{"&lt;"}),
		hits(path.Clean, with{"a/b"}, with{"a/../c"}),
		hits(path.Split, with{"a/b.go"}, with{"c"}),
		hits(path.Match, with{"*.go", "a.go"}, with{"*.go", "a.c"}),
		hits(filepath.Join, with{"a"}, with{"a", "b"}),
		hits(filepath.Rel, with{"/a", "/a/b"}, with{"/a", "/c"}),
		hits(filepath.Ext, with{"a.go"}, with{"a"}),

		hits(regexp.Compile, with{`a+`}, with{`(?P<name>b)`}).usedBy(func(r *regexp.Regexp) any { return []any{r.String(), r.SubexpNames(), r.FindString("aab")} }),
		hits(regexp.MatchString, with{`^a`, "ab"}, with{`^b`, "ab"}),
		hits(regexp.QuoteMeta, with{"plain"}, with{"a.b"}),
		hits((*regexp.Regexp).FindStringSubmatch, with{pattern, "ann@home"}, with{pattern, "bob@work"}),
		hits((*regexp.Regexp).FindAll, with{pattern, b("a@b c@d"), -1}, with{pattern, b("none"), -1}),
		hits(pattern.ReplaceAllString, with{"a@b", "$2"}, with{"none", "$2"}),

		bypasses(wrote, sort.Ints, with{[]int{2, 1}}, with{[]int{3, 1}}),
		bypasses(wrote, sort.Strings, with{[]string{"b", "a"}}, with{[]string{"c", "a"}}),
		bypasses(wrote, slices.Reverse[[]int], with{[]int{1, 2}}, with{[]int{1, 3}}),
		bypasses(wrote, slices.Compact[[]int], with{[]int{1, 1, 2}}, with{[]int{3, 3}}),
		hits(slices.Clip[[]string], with{[]string{"a"}}, with{[]string{"b"}}),
		hits(slices.Max[[]string], with{[]string{"a", "b"}}, with{[]string{"c"}}),
		hits(slices.Clone[[]string], with{[]string{"a"}}, with{[]string{}}),
		hits(sort.SearchInts, with{[]int{1, 3}, 3}, with{[]int{1, 3}, 0}),
		hits(maps.Clone[map[string]int], with{scores(1)}, with{scores(2)}),
		bypasses(wrote, maps.Copy[map[string]int, map[string]int], with{scores(0), scores(1)}, with{scores(0), scores(2)}),
		hits(slices.Values[[]rune], with{[]rune("a")}, with{[]rune("b")}).usedBy(func(all iter.Seq[rune]) any { return slices.Collect(all) }).warns("is an iterator").local("result0: iter.Seq"),

		hits((*big.Int).ProbablyPrime, with{number(7), 5}, with{number(8), 5}),
		hits((*big.Int).Text, with{number(255), 16}, with{number(-255), 16}),
		hits(big.NewRat, with{int64(2), int64(4)}, with{int64(1), int64(3)}),
		bypasses(wrote, (*big.Int).Add, with{number(0), number(1), number(2)}, with{number(0), number(2), number(2)}),
		bypasses(wrote, (*big.Int).SetString, with{number(0), "12", 10}, with{number(0), "13", 10}),
		bypasses(wrote, (*big.Int).FillBytes, with{number(1), b("..")}, with{number(2), b("..")}),
		bypasses(wrote, (*rand.Rand).IntN, with{generator(1), 1 << 30}, with{generator(2), 1 << 30}),
		bypasses(wrote, (*rand.Rand).Perm, with{generator(1), 5}, with{generator(2), 5}),

		hits(time.ParseDuration, with{"1h"}, with{"2ms"}),
		hits(time.Parse, with{time.RFC1123, "Thu, 29 Feb 2024 12:00:00 XYZ"}, with{time.DateOnly, "2024-03-01"}).usedBy(time.Time.String),
		hits(time.FixedZone, with{"east", 3600}, with{"west", -3600}).usedBy(func(l *time.Location) any { return noon.In(l).String() }),
		hits(time.Time.Format, with{noon, time.Kitchen}, with{noon.In(time.FixedZone("", 3600)), time.Kitchen}),
		hits(time.Time.AddDate, with{noon, 1, 0, 0}, with{noon, 0, 1, 0}),
		bypasses(wrote, time.Time.AppendFormat, with{noon, room(16), time.Kitchen}, with{noon, room(16), time.DateOnly}),
	}
}
