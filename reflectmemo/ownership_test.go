package reflectmemo_test

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
	"github.com/memo/memo/table"
)

func TestResultsSurviveAScannersBuffer(t *testing.T) {
	var text strings.Builder
	for i := range 5000 {
		fmt.Fprintf(&text, "  line %d \n", i%700)
	}
	trim, m := wrap(t, bytes.TrimSpace)
	for lines := bufio.NewScanner(strings.NewReader(text.String())); lines.Scan(); {
		require.Equal(t, bytes.TrimSpace(lines.Bytes()), trim(lines.Bytes()))
	}
	assert.EqualValues(t, 4300, m.Stats().Hits)
}

type (
	upload struct {
		Name   string
		Data   []byte
		Magic  [3]byte
		Labels map[string]int
		Items  []item
	}
	item     struct{ Count int }
	notFound struct{ name string }
)

func (e *notFound) Error() string { return e.name }

// newUpload also returns a func that reuses all of its memory.
func newUpload() (u *upload, reuse func()) {
	name := []byte("ann")
	u = &upload{viewOf(name), []byte("a,b"), [3]byte{1}, map[string]int{"a": 1}, []item{{1}}}
	return u, func() {
		copy(name, "bob")
		copy(u.Data, "x;y")
		u.Magic[0], u.Labels["a"], u.Items[0].Count = 9, 9, 9
	}
}

func TestWhatIsStoredPointsIntoNoArgument(t *testing.T) {
	type ring struct {
		Next *ring
		Data []byte
	}
	for name, pick := range map[string]func(*upload) any{
		"string":             func(u *upload) any { return u.Name[1:] },
		"slices of a slice":  func(u *upload) any { return bytes.Split(u.Data, []byte(",")) },
		"string of a slice":  func(u *upload) any { return viewOf(u.Data) },
		"slice of an array":  func(u *upload) any { return u.Magic[:2] },
		"array of a slice":   func(u *upload) any { return (*[2]byte)(u.Data) },
		"pointer to element": func(u *upload) any { return &u.Items[0] },
		"pointer to a field": func(u *upload) any { return &u.Items[0].Count },
		"map":                func(u *upload) any { return u.Labels },
		"map key":            func(u *upload) any { return map[string]bool{u.Name: true} },
		"shallow copy":       func(u *upload) any { return new(*u) },
		"boxed struct":       func(u *upload) any { return []any{struct{ name string }{u.Name}} },
		"error":              func(u *upload) any { return fmt.Errorf("lookup: %w", &notFound{u.Name}) },
		"error of text":      func(u *upload) any { return errors.New(u.Name) },
		"cycle": func(u *upload) any {
			r := &ring{Next: &ring{Data: u.Data}}
			r.Next.Next = r
			return r
		},
	} {
		for _, opts := range [][]option{nil, {reflectmemo.AssumePure()}, {reflectmemo.CopyResults()}} {
			fn, m := wrap(t, pick, opts...)
			first, reuse := newUpload()
			fn(first)
			reuse()
			second, _ := newUpload()
			assert.Equal(t, pick(second), fn(second), name)
			assert.EqualValues(t, 1, m.Stats().Hits, name)
		}
	}
}

func TestAFrameworksStringIsNotKept(t *testing.T) {
	type query struct {
		User string
		Tags []string
	}
	r, buf := registry.New(), []byte("ann")
	closure := reflectmemo.Func1(func(s string) func() string { return func() string { return s } }, reflectmemo.WithRegistry(r))
	boxed, _ := wrap(t, func(x any) any { return x })
	fields, m := wrap(t, func(q query, _ string) query { return q }, reflectmemo.IgnoreArgs(1), reflectmemo.WithRegistry(r),
		reflectmemo.WithTags(func(q query, _ string) []string { return q.Tags }))
	tenant, _ := wrap(t, func(ctx context.Context) any { return ctx.Value(tenantKey{}) },
		reflectmemo.ContextKey(func(ctx context.Context) any { return ctx.Value(tenantKey{}) }))
	failing, _ := wrap(t, func(s string) error { return &notFound{s} }, reflectmemo.CacheErrors(time.Hour))
	ask := func(s string) []any {
		return []any{closure(s)(), boxed(s), fields(query{s, []string{s}}, s), tenant(context.WithValue(t.Context(), tenantKey{}, s)), failing(s).Error()}
	}
	ask(viewOf(buf))
	copy(buf, "bob")
	ann := query{"ann", []string{"ann"}}
	assert.Equal(t, []any{"ann", "ann", ann, "ann", "ann"}, ask("ann"))
	assert.Equal(t, []any{ann, "ann"}, m.Snapshot()[0].Args)
	require.NoError(t, r.ForgetTag("ann"))
	assert.Zero(t, m.Stats().Entries)
}

func TestAResultInAnIgnoredScratchBufferIsCopied(t *testing.T) {
	format, _ := wrap(t, func(scratch []byte, n int) []byte { return fmt.Append(scratch[:0], n) }, reflectmemo.IgnoreArgs(0))
	scratch := make([]byte, 0, 8)
	format(scratch, 1)
	format(scratch, 2)
	assert.Equal(t, "1", string(format(scratch, 1)))
	assert.EqualValues(t, 1, memoOf(t, format).Stats().Hits)
}

func TestLearnedResultsPointIntoNoArgument(t *testing.T) {
	fn, m := wrap(t, func(string) string { return "" })
	buf := []byte("ann")
	require.NoError(t, m.Learn(entry(viewOf(buf), viewOf(buf))))
	copy(buf, "bob")
	assert.Equal(t, "ann", fn("ann"))
}

type term struct {
	Op   string
	Args []*term
}

func TestInterningKeepsItsPointers(t *testing.T) {
	intern, _ := wrap(t, func(p *term) *term { return p })
	cons, _ := wrap(t, func(op string, args ...*term) *term { return &term{op, args} })
	x := &term{Op: strings.Clone("x")}
	assert.Same(t, x, intern(x))
	assert.Same(t, x, intern(&term{Op: "x"}))

	args := []*term{x, x}
	sum := cons("+", args...)
	args[1] = nil
	assert.Same(t, sum, cons("+", x, x))
	assert.Same(t, x, sum.Args[1])

	// This one has an interning table of its own, and builds on its argument's parts.
	var made *term
	negate, _ := wrap(t, func(p *term) *term { made = &term{p.Op, p.Args}; return made })
	negated := negate(sum)
	assert.Same(t, made, negated)

	type name struct{ Text string }
	internName, _ := wrap(t, func(p *name) *name { return p })
	byParts, _ := wrap(t, func(parts []string) *name { return internName(&name{parts[0]}) })
	assert.Same(t, byParts([]string{strings.Clone("a")}), internName(&name{"a"}))
}

func TestAnObjectThatWasThereBeforeKeepsItsAddress(t *testing.T) {
	type user struct {
		Name string
		Key  [4]byte
	}
	ann, bob := &user{Name: strings.Clone("ann")}, &user{Name: "bob"}
	byName, _ := wrap(t, func(string) *user { return ann })
	byLiteral, _ := wrap(t, func([]string) *user { return bob })
	byKey, _ := wrap(t, func([]byte) *user { return ann })
	byText, _ := wrap(t, func([]string) error { return errBackend })
	assert.Same(t, ann, byName(ann.Name))
	assert.Same(t, bob, byLiteral([]string{bob.Name}))
	assert.Same(t, ann, byKey(ann.Key[:]))
	assert.Same(t, errBackend, byText([]string{errBackend.Error()}))
}

func TestAResultThatCannotPointIntoTheArgumentsIsNotRead(t *testing.T) {
	live := map[string]any{}
	byName, _ := wrap(t, func(string) map[string]any { return live })
	counts := map[string]int{}
	byIDs, _ := wrap(t, func([]int) map[string]int { return counts })
	var wg sync.WaitGroup
	wg.Go(func() {
		for i := range 2000 {
			live[fmt.Sprint(i)], counts[fmt.Sprint(i)] = i, i
		}
	})
	for i := range 2000 {
		byName(fmt.Sprint(i))
		byIDs([]int{i})
	}
	wg.Wait()
	assert.Len(t, byIDs([]int{0}), 2000)
}

func TestASubstringDoesNotKeepItsPage(t *testing.T) {
	type found struct{ Words []string }
	for name, call := range map[string]func(option) func(string){
		"argument": func(opt option) func(string) {
			fn, _ := wrap(t, func(s string) string { return s[1:] }, opt)
			return func(s string) { fn(s) }
		},
		"in a slice": func(opt option) func(string) {
			fn, _ := wrap(t, func(words []string) *found { return &found{[]string{words[0]}} }, opt)
			return func(s string) { fn([]string{s}) }
		},
	} {
		before, fn := liveHeap(), call(reflectmemo.WithTable(table.BoundedBytes(1<<20)))
		for i := range 100 {
			fn(strings.Repeat(fmt.Sprintf("%4d", i), 1<<18)[:40+10*i])
		}
		assert.Less(t, liveHeap()-before, int64(2<<20), name)
		runtime.KeepAlive(fn)
	}
}

func TestCallsWithOneLargeStringShareOneCopy(t *testing.T) {
	type document struct{ Text string }
	text := strings.Repeat("x", 1<<20)
	before := liveHeap()
	direct, _ := wrap(t, func(string, int) {})
	nested, _ := wrap(t, func(*document, int) {})
	for i := range 20 {
		direct(text, i)
		nested(&document{text}, i)
		runtime.GC()
	}
	assert.Less(t, liveHeap()-before, int64(2<<20))
	runtime.KeepAlive(text)
}

func TestBoundedBytesCountsIgnoredStrings(t *testing.T) {
	fn, m := wrap(t, func(string, int) {}, reflectmemo.IgnoreArgs(0), reflectmemo.WithTable(table.BoundedBytes(1<<20)))
	for i := range 10 {
		fn(strings.Repeat("x", 400_000), i)
	}
	assert.Equal(t, 2, m.Stats().Entries)
}

func TestAPointerToASoleFieldIsNotTakenForTheArgument(t *testing.T) {
	type message struct{ Body []byte }
	body, _ := wrap(t, func(m *message) *[]byte { return &m.Body })
	first := &message{[]byte("ann")}
	body(first)
	copy(first.Body, "bob")
	assert.Equal(t, "ann", string(*body(&message{[]byte("ann")})))
}

func TestAGraphThatWasThereBeforeIsNeitherCopiedNorSearchedAgain(t *testing.T) {
	ring := make([]*term, 5000)
	for i := range ring {
		ring[i] = &term{Op: fmt.Sprint("node", i)}
	}
	for i, n := range ring {
		n.Args = []*term{ring[(i+1)%len(ring)], ring[(i*7+3)%len(ring)]}
	}
	lookup, _ := wrap(t, func(_ []string, i int) *term { return ring[i] })
	next := 0
	find := func() {
		next++
		assert.Same(t, ring[next], lookup([]string{ring[next].Op}, next))
	}
	find()
	find()
	assert.Less(t, testing.AllocsPerRun(20, find), 100.0)
}

func TestARecursionOverSuffixesTakesLinearMemory(t *testing.T) {
	const length = 8000
	before := liveHeap()
	count := reflectmemo.Define(func(self func(string) int) func(string) int {
		return func(s string) int {
			if s == "" {
				return 0
			}
			return 1 + self(s[1:])
		}
	})
	assert.Equal(t, length, count(strings.Repeat("a", length)))
	assert.Less(t, liveHeap()-before, int64(length*1000), "a copy of each suffix would take 4,000 bytes an entry")
	runtime.KeepAlive(count)
}

func TestARecursionWhoseResultsHoldEachOtherAllocatesLinearly(t *testing.T) {
	type (
		settings struct{ Label string }
		list     struct {
			Label string
			Rest  *list
		}
	)
	allocated := func(depth int) uint64 {
		build := reflectmemo.Define(func(self func(*settings, int) *list) func(*settings, int) *list {
			return func(s *settings, n int) *list {
				if n == 0 {
					return nil
				}
				return &list{s.Label, self(s, n-1)}
			}
		})
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		build(&settings{strings.Clone("label")}, depth)
		runtime.ReadMemStats(&after)
		return after.TotalAlloc - before.TotalAlloc
	}
	assert.Less(t, allocated(4000), 6*allocated(1000))
}
