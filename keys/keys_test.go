package keys_test

import (
	"bytes"
	"container/list"
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	htmltemplate "html/template"
	"io"
	"log/slog"
	"math"
	"math/big"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"reflect"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	texttemplate "text/template"
	"time"
	_ "time/tzdata"
	"unsafe"
	"weak"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/memo/memo/internal/testmode"
	"github.com/memo/memo/keys"
)

func keyOf(t testing.TB, values ...any) keys.Key {
	t.Helper()
	k, err := keys.Of(values...)
	require.NoError(t, err)
	return k
}

func same(t testing.TB, a, b any) bool {
	t.Helper()
	return keyOf(t, a) == keyOf(t, b)
}

type (
	hidden struct{ n int }
	date   time.Time
	paged  struct {
		byID
		Limit int
	}
	point   struct{ X, Y int }
	counter struct {
		mu sync.Mutex
		n  int
	}
	bagOf struct {
		Items []string `hash:"set"`
	}
	ring struct {
		label string
		next  *ring
	}
)

func (c *counter) get() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.n
}

func ringOf(labels ...string) *ring {
	first := &ring{label: labels[0]}
	last := first
	for _, label := range labels[1:] {
		last.next = &ring{label: label}
		last = last.next
	}
	last.next = first
	return first
}

func scopeOne() any {
	type local struct{ N int }
	return local{1}
}

func scopeTwo() any {
	type local struct{ N int }
	return local{1}
}

//go:noinline
func adder(n int) func(int) int { return func(m int) int { return n + m } }

func zone(t *testing.T, name string) *time.Location {
	t.Helper()
	loc, err := time.LoadLocation(name)
	require.NoError(t, err)
	return loc
}

func TestValuesThatMustDiffer(t *testing.T) {
	noon := time.Date(2024, 1, 2, 12, 0, 0, 0, time.UTC)
	long := strings.Repeat("x", 5000)
	lasso := ringOf("a", "b")
	lasso.next.next = lasso.next
	for name, values := range map[string][]any{
		"unexported field":        {hidden{1}, hidden{2}},
		"big.Int":                 {big.NewInt(1), big.NewInt(2), big.NewInt(-1)},
		"netip.Addr":              {netip.MustParseAddr("10.0.0.1"), netip.MustParseAddr("10.0.0.2"), netip.MustParseAddr("::ffff:10.0.0.1"), netip.MustParseAddr("fe80::1%a"), netip.MustParseAddr("fe80::1%b")},
		"errors":                  {errors.New("a"), errors.New("b")},
		"ones":                    {1, int8(1), uint(1), 1.0, float32(1), true, "1", time.Duration(1)},
		"A and 65":                {"A", uint8(65), []byte("A")},
		"nils":                    {nil, (*int)(nil), (*string)(nil), []int(nil), map[int]int(nil), (func())(nil)},
		"two packages":            {htmltemplate.FuncMap{}, map[string]any{}, htmltemplate.Template{}, texttemplate.Template{}},
		"two scopes":              {scopeOne(), scopeTwo()},
		"nil and empty slice":     {[]int(nil), []int{}, []int{0}},
		"nil and empty bytes":     {[]byte(nil), []byte{}, []byte{0}},
		"nil and empty map":       {map[int]int(nil), map[int]int{}, map[int]int{0: 0}},
		"nil and zero":            {(*int)(nil), new(int)},
		"string boundaries":       {[2]string{"ab", "c"}, [2]string{"a", "bc"}},
		"slice boundaries":        {[][]int{{1}, {2}}, [][]int{{1, 2}}, [][]int{{1, 2}, nil}},
		"zeros":                   {0.0, math.Copysign(0, -1)},
		"32-bit NaNs":             {math.Float32frombits(0x7fc00001), math.Float32frombits(0x7f800001)},
		"times":                   {noon, noon.Add(1), noon.In(zone(t, "Europe/Paris")), noon.In(zone(t, "Europe/Berlin")), noon.In(time.FixedZone("CET", 3600)), noon.In(zone(t, "CET"))},
		"locations":               {time.UTC, zone(t, "Europe/Paris"), time.FixedZone("", 1), time.FixedZone("", 2), (*time.Location)(nil)},
		"struct keys":             {map[point]int{{1, 2}: 3, {4, 5}: 6}, map[point]int{{1, 2}: 3, {4, 5}: 7}, map[point]int{{1, 2}: 6, {4, 5}: 3}},
		"sets":                    {bagOf{[]string{"a", "a"}}, bagOf{[]string{"b", "b"}}, bagOf{[]string{"a"}}, bagOf{[]string{}}},
		"closures":                {adder(1), adder(2)},
		"method values":           {(&counter{n: 1}).get, (&counter{n: 2}).get},
		"handles":                 {&counter{}, &counter{}, new(atomic.Int64), new(atomic.Int64), &http.Client{}, &http.Client{}},
		"types":                   {reflect.TypeFor[int](), reflect.TypeFor[uint](), reflect.TypeOf(scopeOne()), reflect.TypeOf(scopeTwo())},
		"long strings":            {long + "a", long + "b", "a" + long},
		"cycles":                  {ringOf("a"), ringOf("a", "b"), ringOf("b", "a"), lasso},
		"slog values":             {slog.StringValue("ab"), slog.StringValue("ac"), slog.IntValue(2)},
		"runtime funcs":           {runtime.FuncForPC(reflect.ValueOf(adder).Pointer()), runtime.FuncForPC(reflect.ValueOf(ringOf).Pointer())},
		"beside an embedded Hash": {paged{byID{1, 0}, 10}, paged{byID{1, 0}, 20}},
		"weak pointers":           {weak.Make(&noon), weak.Make(new(time.Time))},
		"messages":                {structpb.NewNumberValue(1), structpb.NewNumberValue(2), structpb.NewStringValue("1")},
		"sizeless elements":       {make([]struct{}, 1<<30), make([]struct{}, 1<<30+1)},
	} {
		t.Run(name, func(t *testing.T) {
			seen := map[keys.Key]int{}
			for i, v := range values {
				k := keyOf(t, v)
				require.NotContains(t, seen, k, "values %d and %d share a key", seen[k], i)
				seen[k] = i
			}
		})
	}
}

func TestArgumentBoundariesCount(t *testing.T) {
	all := map[keys.Key]bool{}
	for _, args := range [][]any{{"ab", "c"}, {"a", "bc"}, {"abc"}, {}, {nil}, {nil, nil}} {
		all[keyOf(t, args...)] = true
	}
	assert.Len(t, all, 6)
}

func TestValuesThatMustBeTheSame(t *testing.T) {
	up, down := map[int][]int{}, map[int][]int{}
	flatUp, flatDown := map[int]string{}, map[int]string{}
	for i := range 100 {
		up[i], down[99-i] = []int{i}, []int{99 - i}
		flatUp[i], flatDown[99-i] = "v", "v"
	}
	now := time.Now()
	small, large := &point{1, 2}, &[200]int{7: 1}
	smallCopy, largeCopy := *small, *large
	handle, closure := &counter{}, adder(1)
	for name, pair := range map[string][2]any{
		"map order":         {up, down},
		"flat map order":    {flatUp, flatDown},
		"pointer keys":      {map[*point]int{{1, 1}: 1, {1, 1}: 2, {2, 2}: 3}, map[*point]int{{2, 2}: 3, {1, 1}: 2, {1, 1}: 1}},
		"capacity":          {make([]int, 2), make([]int, 2, 64)},
		"small sharing":     {[]*point{small, small}, []*point{small, &smallCopy}},
		"large sharing":     {[]any{large, large}, []any{large, &largeCopy}},
		"sharing and loops": {[]any{large, ringOf("a"), large}, []any{large, ringOf("a"), &largeCopy}},
		"NaN":               {math.NaN(), math.NaN()},
		"NaN keys":          {map[float64]int{math.NaN(): 1}, map[float64]int{math.NaN(): 1}},
		"monotonic reading": {now, now.Round(0)},
		"defined time":      {date(now), date(now.Round(0))},
		"hidden time":       {struct{ at time.Time }{now}, struct{ at time.Time }{now.Round(0)}},
		"zone loaded twice": {now.In(zone(t, "Asia/Tokyo")), now.In(zone(t, "Asia/Tokyo"))},
		"cycles":            {ringOf("a", "b", "c"), ringOf("a", "b", "c")},
		"set order":         {bagOf{[]string{"a", "b"}}, bagOf{[]string{"b", "a"}}},
		"one handle":        {handle, handle},
		"one closure":       {closure, closure},
		"handles in a map":  {map[int]any{1: handle, 2: closure}, map[int]any{2: closure, 1: handle}},
		"nil stream":        {struct{ W io.Writer }{}, struct{ W io.Writer }{}},
	} {
		assert.True(t, same(t, pair[0], pair[1]), name)
	}
}

func TestACyclicArgumentGivenTwiceIsLikeAnEqualCopy(t *testing.T) {
	p := ringOf("a", "b")
	assert.Equal(t, keyOf(t, p, p), keyOf(t, p, ringOf("a", "b")))
}

func TestAMessageKeepsItsKeyWhenMarshalled(t *testing.T) {
	nested, err := structpb.NewStruct(map[string]any{"a": 1, "b": []any{"x", nil}})
	require.NoError(t, err)
	for _, m := range []proto.Message{nested, timestamppb.New(time.Unix(5, 6))} {
		before := keyOf(t, m)
		_, err := proto.Marshal(m)
		require.NoError(t, err)
		assert.True(t, before == keyOf(t, m))
		assert.True(t, before == keyOf(t, proto.Clone(m)))
	}
}

func TestAHandleDiffersFromAnyLaterOne(t *testing.T) {
	seen, addresses := map[keys.Key]bool{}, map[uintptr]bool{}
	for i := range 2000 {
		handle := &counter{}
		seen[keyOf(t, handle)], addresses[reflect.ValueOf(handle).Pointer()] = true, true
		if i%100 == 0 {
			runtime.GC()
		}
	}
	assert.Len(t, seen, 2000)
	assert.Less(t, len(addresses), 2000, "addresses were used again")
}

type idleDriver struct{ driver.Connector }

func (idleDriver) Connect(context.Context) (driver.Conn, error) {
	return nil, errors.New("no database")
}

func TestHandlesInUseAreKeyedWithoutARace(t *testing.T) {
	server := httptest.NewServer(http.NotFoundHandler())
	defer server.Close()
	db := sql.OpenDB(idleDriver{})
	defer db.Close()
	client, logger := server.Client(), slog.New(slog.NewTextHandler(&bytes.Buffer{}, nil))
	want := keyOf(t, db, client, logger)

	var wg sync.WaitGroup
	wg.Go(func() {
		for range 50 {
			assert.Error(t, db.PingContext(t.Context()))
			logger.Info("busy")
			req, _ := http.NewRequestWithContext(t.Context(), http.MethodGet, server.URL, http.NoBody)
			if resp, err := client.Do(req); assert.NoError(t, err) {
				resp.Body.Close()
			}
		}
	})
	for range 2000 {
		require.True(t, want == keyOf(t, db, client, logger))
	}
	wg.Wait()
}

type pooledContext struct{ context.Context }

func TestWhatCannotBeKeyedIsRefusedWithItsPath(t *testing.T) {
	type job struct {
		Steps []struct{ Out io.Writer }
	}
	type guardedMap struct {
		mu    *sync.Mutex
		items map[string]int
	}
	for want, v := range map[string]any{
		"arg0: *os.File is a stream":                    os.Stdin,
		"arg0: chan int is a stream":                    make(chan int),
		"arg0: io.discard is a stream":                  io.Discard,
		"arg0.Steps[1].Out: *bytes.Buffer is a stream":  &job{[]struct{ Out io.Writer }{{}, {&bytes.Buffer{}}}},
		"arg0[key]: *strings.Reader is a stream":        map[string]any{"secret": strings.NewReader("")},
		"arg0: unsafe.Pointer cannot be read":           unsafe.Pointer(new(int)),
		"arg0.items: is guarded by a lock":              guardedMap{&sync.Mutex{}, map[string]int{}},
		"arg0: []keys_test.counter cannot be read":      make([]counter, 1),
		"arg0: *keys_test.pooledContext cannot be read": &pooledContext{},
	} {
		_, err := keys.Of(v)
		assert.ErrorContains(t, err, want)
		assert.ErrorContains(t, err, "IgnoreArgs", "the error names the fix")
	}
}

type (
	link struct {
		n    int
		next *link
	}
	fork   struct{ left, right *fork }
	vertex struct {
		id     int
		edges  []*vertex
		byName map[int]*vertex
		asSet  map[*vertex]bool
	}
)

func chain(n, last int) *link {
	head := &link{n: last}
	for range n - 1 {
		head = &link{next: head}
	}
	return head
}

func TestAMillionNodeListIsKeyedToItsEnd(t *testing.T) {
	testmode.SkipUnderRace(t)
	nodes := testmode.Size(1_000_000)
	assert.False(t, same(t, chain(nodes, 1), chain(nodes, 2)))
}

func TestADoublyLinkedListIsKeyed(t *testing.T) {
	build := func(last int) *list.List {
		l := list.New()
		for i := range 20_000 {
			l.PushBack(i)
		}
		l.PushBack(last)
		return l
	}
	assert.True(t, same(t, build(1), build(1)))
	assert.False(t, same(t, build(1), build(2)))
}

func TestSharedSubtreesAreWalkedOnce(t *testing.T) {
	type boxes struct{ left, right any }
	build := func(levels int) []any {
		var byPointer *fork
		var bySlice, byBox any
		for range levels {
			byPointer, bySlice, byBox = &fork{byPointer, byPointer}, []any{bySlice, bySlice}, boxes{byBox, byBox}
		}
		return []any{byPointer, bySlice, byBox}
	}
	for i := range 3 {
		assert.True(t, same(t, build(64)[i], build(64)[i]))
		assert.False(t, same(t, build(64)[i], build(63)[i]))
	}
}

func TestADenselyCyclicGraphHasOneKey(t *testing.T) {
	build := func(lastID int) *vertex {
		all := make([]*vertex, 60)
		for i := range all {
			all[i] = &vertex{id: i, byName: map[int]*vertex{}, asSet: map[*vertex]bool{}}
		}
		for _, v := range all {
			for j, w := range all {
				v.byName[j], v.asSet[w] = w, true
			}
		}
		all[59].id, all[59].edges = lastID, all
		return all[0]
	}
	assert.True(t, same(t, build(59), build(59)))
	assert.False(t, same(t, build(59), build(60)))
}

func TestPastTheLimitsAValueIsRefused(t *testing.T) {
	if !testmode.All {
		t.Skip(`it needs a gigabyte; "make test-all" runs it`)
	}
	testmode.SkipUnderRace(t)
	_, err := keys.Of(chain(3_000_001, 0))
	require.ErrorContains(t, err, "nested more than 3000000 levels")
	assert.Less(t, len(err.Error()), 300, "the path is shortened")

	_, err = keys.Of(make([]byte, 256<<20+1))
	assert.ErrorContains(t, err, "larger than 256 MiB")
}

func TestFoldedIgnoresCaseAndNumberTypes(t *testing.T) {
	key := func(v any) keys.Key {
		k, err := keys.Folded().Key(v)
		require.NoError(t, err)
		return k
	}
	type named struct{ name string }
	groups := [][]any{
		{"Straße", "STRAẞE", "ſtraße"},
		{"ΣΊΣΥΦΟΣ", "σίσυφος"},
		{"strasse"}, {"\xff"}, {"\xfe"}, {"\uFFFD"}, {"1"}, {true},
		{1, int8(1), uint64(1), 1.0, float32(1), complex(1, 0)},
		{0, 0.0, math.Copysign(0, -1)},
		{-1, -1.0}, {0.5, float32(0.5)}, {complex(1, 1)},
		{uint64(1 << 63), float64(1 << 63)},
		{int64(1<<53 + 1)}, {float64(1 << 53)}, {uint64(math.MaxUint64)}, {float64(1 << 64)},
		{named{"Go"}, named{"gO"}},
		{[]any{"A", 2}, []any{"a", 2.0}},
		{map[string]int{"a": 1, "B": 2}, map[string]int{"A": 1, "b": 2}},
		{strings.Repeat("k", 500), strings.Repeat("\u212a", 500)},
	}
	distinct := map[keys.Key]bool{}
	for _, group := range groups {
		distinct[key(group[0])] = true
		for _, v := range group {
			assert.True(t, key(v) == key(group[0]), "%#v and %#v", v, group[0])
		}
	}
	assert.Len(t, distinct, len(groups))
}
