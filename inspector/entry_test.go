package inspector_test

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/inspector"
	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/table"
)

type (
	found struct {
		Entries []struct {
			row
			Function string
		}
		Next string
	}
	entryPage struct {
		row
		Bytes     int
		Tags      []string
		DependsOn []struct {
			Function, ID string
			Args         []string
		}
		Tree *node
	}
	node struct {
		Name, Value, Path string
		Parts             int
		Children          []node
	}
)

// all follows the pages of a route, and returns each entry as "function(arguments)".
func all(s *site, route string) (calls []string) {
	for page, first := (found{}), true; first || page.Next != ""; first = false {
		page = get[found](s, route+"&limit=4&cursor="+url.QueryEscape(page.Next))
		for _, e := range page.Entries {
			calls = append(calls, e.Function+"("+strings.Join(e.Args, ", ")+")")
		}
	}
	return calls
}

func TestASearchOfEveryFunctionGivesExactMatchesFirst(t *testing.T) {
	s := newSite(t, inspector.ShowValues())
	byInt, _ := add(s, "a", func(int) bool { return true })
	byText, _ := add(s, "b", func(string, int) bool { return true })
	byField, _ := add(s, "c", func(login) bool { return true })
	hidden, _ := add(s, "d", func(int) bool { return true }, reflectmemo.Redact())
	for n := range 6 {
		id := 4711 + n*10_000
		byInt(id)
		byText(fmt.Sprint(id), 0)
		byField(login{User: id})
		hidden(id)
	}
	calls := all(s, "api/search?q=4711")
	require.Len(t, calls, 18)
	assert.Equal(t, []string{"a(4711)", `b("4711", 0)`, "c(login{User: 4711, Password: (redacted)})", "a(54711)"}, calls[:4])
	assert.Equal(t, []string{"a(4711)", "a(54711)", "a(44711)", "a(34711)", "a(24711)", "a(14711)"}, all(s, "api/entries?function=a&q=4711"))
	assert.Equal(t, http.StatusBadRequest, s.send(http.MethodGet, "api/search?q=1&cursor=x").Code)
}

func TestEntriesAreSortedByHitsSizeAndAge(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSite(t, inspector.ShowValues())
		fn, _ := add(s, "f", func(n int) []byte { return make([]byte, 1000*(n*7%10+1)) })
		for n := range 10 {
			time.Sleep(time.Second)
			for range 1 + n*3%10 {
				fn(n)
			}
		}
		for order, want := range map[string]string{"hits": "3692581470", "size": "7418529630", "age": "0123456789"} {
			assert.Equal(t, want, strings.NewReplacer("f(", "", ")", "").Replace(strings.Join(all(s, "api/entries?function=f&sort="+order), "")), order)
		}
	})
}

func firstEntry(s *site) string {
	return "api/entry?function=f&id=" + get[page](s, "api/entries?function=f").Entries[0].ID
}

func byUser() reflectmemo.Option {
	return reflectmemo.WithTags(func(id int) []string { return []string{fmt.Sprint("user:", id)} })
}

func TestAnEntrysLinkLastsUntilItIsGone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSite(t, inspector.ShowValues())
		name, _ := add(s, "name", double, reflectmemo.Cascade(), reflectmemo.WithTable(table.LRU(1)))
		fn, m := add(s, "f", func(n int) int { return name(n) + name(n+1) }, reflectmemo.Cascade(), byUser(), reflectmemo.RefreshAfter(time.Minute))
		fn(7)
		link := firstEntry(s)
		e := get[entryPage](s, link)
		assert.Equal(t, []string{"user:7"}, e.Tags)
		assert.Regexp(t, `^\[{name  \[7\]} {name \S+ \[8\]}\]$`, fmt.Sprint(e.DependsOn))
		assert.Positive(t, e.Bytes)
		assert.Nil(t, e.Tree)

		time.Sleep(time.Minute)
		fn(7)
		synctest.Wait()
		assert.NotEqual(t, e.ID, get[entryPage](s, link).ID, "it has been refreshed")
		require.NoError(t, m.Clear())
		gone := s.send(http.MethodGet, link)
		assert.Equal(t, http.StatusNotFound, gone.Code)
		assert.Contains(t, gone.Body.String(), "is gone")
	})
}

func TestAnEntrysPageKeepsSecrets(t *testing.T) {
	tags := reflectmemo.WithTags(func(l login) []string { return []string{l.Password} })
	for _, shown := range [][]inspector.Option{nil, {inspector.ShowWholeValues()}} {
		s := newSite(t, shown...)
		fn, _ := add(s, "f", func(l login) map[string][]*login { return map[string][]*login{"k": {&l}} }, tags)
		fn(login{1, "hunter2"})
		reply := s.send(http.MethodGet, firstEntry(s))
		assert.Equal(t, http.StatusOK, reply.Code)
		assert.NotContains(t, reply.Body.String(), "hunter2")
	}
}

func TestAWholeValueOpensInBoundedSteps(t *testing.T) {
	type profile struct {
		Self  *profile
		Long  string
		Rows  map[int][]int
		Email string
	}
	s := newSite(t, inspector.ShowWholeValues())
	fn, _ := add(s, "f", func(int) *profile {
		p := &profile{Long: strings.Repeat("é", 50_000) + "end", Rows: map[int][]int{}, Email: "old@example.com"}
		for n := range 5000 {
			p.Rows[n] = []int{n}
		}
		p.Self = p
		return p
	})
	fn(1)
	link := firstEntry(s)
	assert.Less(t, s.send(http.MethodGet, link).Body.Len(), 200_000)
	fields := get[entryPage](s, link).Tree.Children[0].Children
	assert.Equal(t, `"old@example.com"`, fields[3].Value)

	rows := get[entryPage](s, link+"&offset=4990&path="+fields[2].Path).Tree
	assert.Equal(t, []string{"[4999]", "4999"}, []string{rows.Children[9].Name, rows.Children[9].Children[0].Value})
	pieces := get[entryPage](s, fmt.Sprint(link, "&offset=", fields[1].Parts-1, "&path=", fields[1].Path)).Tree
	assert.Regexp(t, `^"é+end"$`, pieces.Children[0].Value)
	for _, bad := range []string{"&path=9", "&path=0.x", "&path=0.-1", "&offset=2"} {
		assert.Equal(t, http.StatusBadRequest, s.send(http.MethodGet, link+bad).Code, bad)
	}
}

func TestATagIsCountedAndForgottenInEveryFunction(t *testing.T) {
	s := newSite(t, inspector.AllowChanges())
	first, m := add(s, "a", double, byUser())
	second, _ := add(s, "b", double, byUser())
	_, seeded := add(s, "c", double, byUser(), reflectmemo.WithSeed(reflectmemo.Entry{Args: []any{7}, Results: []any{0}}))
	first(7)
	first(8)
	second(7)
	const two = `{"tag":"user:7","entries":2,"functions":[{"name":"a","entries":1},{"name":"b","entries":1}]}`
	assert.JSONEq(t, two, s.send(http.MethodGet, "api/tag?tag=user:7").Body.String())
	assert.JSONEq(t, two, s.send(http.MethodPost, "api/forget-tag?tag=user:7").Body.String())
	assert.JSONEq(t, `{"tag":"user:7","entries":0,"functions":[]}`, s.send(http.MethodGet, "api/tag?tag=user:7").Body.String())
	assert.Equal(t, []int{1, 1}, []int{m.Stats().Entries, seeded.Stats().Entries})
	assert.Equal(t, http.StatusForbidden, newSite(t).send(http.MethodPost, "api/forget-tag?tag=x").Code)
}

func TestAPollOfManyFunctionsIsSmall(t *testing.T) {
	s := newSite(t)
	for n := range 320 {
		fn, _ := add(s, fmt.Sprint("shop/internal/catalog.lookup", n), double, reflectmemo.WithTTL(time.Hour))
		fn(1)
	}
	assert.Less(t, s.send(http.MethodGet, "api/summary?limit=40").Body.Len(), 15_000)
}
