//go:build unix

package e2e

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"regexp"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/inspector"
	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
	"github.com/memo/memo/table"
)

type (
	query struct {
		Text      string
		Page      int
		RequestID string
	}
	profile struct {
		ID      int
		Name    string
		History []string
		Plan    string
	}
)

// A mall is a service of 320 functions, some of them in trouble.
type mall struct {
	registry *registry.Registry
	memos    map[string]*reflectmemo.Memo
	url      string

	price, thumbnail, greeting, stock func(context.Context, int) (string, error)
	search                            func(context.Context, query) ([]int, error)
	others                            []func(int) int
	calls                             int
}

func memoizeIn[F any](m *mall, name string, fn F, opts ...reflectmemo.Option) F {
	wrapped := reflectmemo.Wrap(fn, append(opts, reflectmemo.WithName(name), reflectmemo.WithRegistry(m.registry))...)
	m.memos[name], _ = reflectmemo.Of(wrapped)
	return wrapped
}

// work takes a while to give its result.
func work[T any](result T) T {
	time.Sleep(12 * time.Millisecond)
	return result
}

func (m *mall) open() {
	text := func(_ context.Context, n int) (string, error) { return work(fmt.Sprint(n)), nil }
	byUser := reflectmemo.WithTags(func(_ context.Context, id int) []string { return []string{fmt.Sprint("user:", id)} })
	budget := reflectmemo.WithBudget(table.NewBudget(64 << 20))
	m.price = memoizeIn(m, "shop.price", text, reflectmemo.WithTable(table.LRU(100)))
	m.search = memoizeIn(m, "shop.search", func(context.Context, query) ([]int, error) { return work([]int{1, 2, 3}), nil }, budget)
	m.thumbnail = memoizeIn(m, "media.thumbnail", func(context.Context, int) (string, error) { return work(strings.Repeat("p", 1<<20)), nil })
	m.stock = memoizeIn(m, "shop.stock", func(_ context.Context, n int) (string, error) {
		if n < 0 {
			return "", errors.New("warehouse: connection refused")
		}
		return work("in stock"), nil
	}, budget)
	load := memoizeIn(m, "users.profile", func(_ context.Context, id int) (*profile, error) {
		return work(&profile{id, "Ann", strings.Fields(strings.Repeat("ordered-a-lamp ", 120)), "free"}), nil
	}, byUser, reflectmemo.Cascade(), budget)
	m.greeting = memoizeIn(m, "users.greeting", func(ctx context.Context, id int) (string, error) {
		p, err := load(ctx, id)
		return "Hello, " + p.Name, err
	}, byUser, reflectmemo.Cascade(), budget)
	for n := len(m.memos); n < 320; n++ {
		m.others = append(m.others, memoizeIn(m, fmt.Sprintf("shop/internal/catalog.lookup%03d", n), func(n int) int { return n }, budget))
	}
}

// serve is one request. In trouble, prices are asked for that the table has no room for, each search
// has an id of its own, and the warehouse is down.
func (m *mall) serve(inTrouble bool) {
	ctx, n := context.Background(), m.calls
	m.calls++
	q, item, stocked := query{Text: "lamp", Page: n % 7}, n%80, n%10
	if inTrouble {
		q.RequestID, item, stocked = fmt.Sprint("r", n), n%300, -1
	}
	_, _ = m.price(ctx, item)
	_, _ = m.search(ctx, q)
	_, _ = m.stock(ctx, stocked)
	_, _ = m.thumbnail(ctx, n%150)
	_, _ = m.greeting(ctx, 4711+n%45*10_000)
	m.others[n%len(m.others)](1)
}

// newMall lives through the last 50 minutes on synctest's clock, and then goes on in real time.
func newMall(t *testing.T) *mall {
	t.Helper()
	m, now := &mall{registry: registry.New(), memos: map[string]*reflectmemo.Memo{}}, time.Now()
	m.url = serve(t, inspector.Handler(m.registry, inspector.ShowWholeValues(), inspector.AllowChanges()))
	synctest.Test(t, func(*testing.T) {
		time.Sleep(time.Until(now.Add(-50 * time.Minute)))
		m.open()
		for left := 50 * time.Minute; left > 0; left -= 250 * time.Millisecond {
			next := time.After(250 * time.Millisecond)
			if m.serve(left < 20*time.Minute); left == 35*time.Minute {
				_ = m.memos["shop.price"].Clear()
			}
			<-next
		}
	})
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		for ; t.Context().Err() == nil; time.Sleep(250 * time.Millisecond) {
			m.serve(true)
		}
	}()
	t.Cleanup(func() { <-stopped })
	return m
}

func TestIncidentsTakeAtMostThreeSteps(t *testing.T) {
	command := build(t, "cmd/memoinspect")
	m := newMall(t)
	p := openPage(t, m.url)
	ask := func(args ...string) string {
		out, err := exec.CommandContext(t.Context(), command, append(args, "--url", m.url)...).CombinedOutput()
		require.NoError(t, err, "%s", out)
		return string(out)
	}
	overview := func() {
		expect(p, "#/", `location.hash = "#/"`)
		p.expectShown("Showing 40 of 320")
	}

	p.click("#only-warnings")
	p.expectTexts("a.name", "shop.stock", "shop.price", "shop.search", "media.thumbnail")
	p.click("#only-warnings")
	p.expectShown("Showing 40 of 320")
	p.typeInto("#filter", "s.")
	p.expectTexts("a.name", "users.greeting", "users.profile")
	expect(p, "#/?rows=6", `location.hash = "#/?rows=6"`)
	p.expectShown("Showing 6 of 320")
	p.shootEveryWay("overview")

	t.Log("The hit rate fell 20 minutes ago. Why?")
	fell := regexp.MustCompile(`From \d+% to 0%, 2[01] min ago. 100% of the misses are of entries that had been evicted`)
	p.click("a[href$='shop.price']")
	expect(p, true, fmt.Sprintf("/%s/.test(document.querySelector('.notice').textContent)", fell))
	p.expectShown("cleared")
	p.expectShown("300 would give")
	p.shootEveryWay("fall")
	assert.Regexp(t, fell, ask("list"))
	assert.Regexp(t, `Hit rate +\|[▅▆▇█]{29,31}.?▁{19,21}\|`, ask("show", "shop.price"))
	overview()
	p.click("a[href$='shop.stock']")
	p.expectTexts(".errors .lead:is(td)", "warehouse: connection refused")
	p.shootEveryWay("errors")

	t.Log("Which argument makes it miss?")
	const culprit = "arg1.RequestID differs on every call; without it 100% would hit"
	overview()
	p.click("a[href$='shop.search']")
	p.expectShown(culprit)
	p.shootEveryWay("argument")
	assert.Contains(t, ask("show", "shop.search"), culprit)

	t.Log("The process uses too much memory. Which table?")
	overview()
	p.click("#by-memory")
	p.expectTexts("tr:first-child td[data-label=Memory]", "150 MiB")
	p.expectTexts("tr:first-child a.name", "media.thumbnail")
	p.shootEveryWay("memory")
	assert.Regexp(t, `^FUNCTION.*\nmedia.thumbnail .* 150 MiB`, ask("list", "--sort", "bytes"))

	t.Log("User 4711 sees old data. Find it, read it, drop it everywhere.")
	p.typeInto("#find", "4711")
	p.expectTexts(".entry:has(.exact) td:first-child", "users.greeting", "users.profile")
	p.shootEveryWay("search")
	hit := regexp.MustCompile(`\nusers.profile +(\S+) .* 4711 `).FindStringSubmatch(ask("search", "4711", "--limit", "3"))
	assert.Contains(t, ask("show", "users.profile", hit[1]), `Plan: "free"`)
	p.click(".entry:nth-child(2) .opener")
	p.expectShown(`Plan: "free"`)
	p.shootEveryWay("entry")
	p.click(".tree ul ul .twig")
	p.expectShown("Show more of 120")
	p.click(".forget-tag")
	p.expectShown("This drops 2 entries: 1 in users.greeting, 1 in users.profile")
	before := m.memos["users.profile"].Stats().Computations
	p.click("#confirm-yes")
	p.expectShown("Forgotten.")
	_, _ = m.greeting(t.Context(), 4711)
	assert.Equal(t, before+1, m.memos["users.profile"].Stats().Computations)
	assert.Contains(t, ask("forget-tag", "user:4711"), "Forgot 2 entries")

	p.typeInto("#find", "14711"+kb.Enter)
	p.expectTexts("h1", "users.greeting(14711)")
	p.expectShown("users.profile(14711)")
}
