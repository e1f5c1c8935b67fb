package reflectmemo_test

import (
	"bytes"
	"container/list"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"io/fs"
	"math"
	"math/big"
	"net/netip"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"
	_ "time/tzdata"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/internal/persist/tablefile"
	"github.com/memo/memo/keys"
	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
)

func saved(t testing.TB, m *reflectmemo.Memo) []byte {
	t.Helper()
	var buf bytes.Buffer
	require.NoError(t, m.Save(&buf))
	return buf.Bytes()
}

// roundTrip saves a table that maps v to v, and returns what a hit gives after a
// load.
func roundTrip[T any](t *testing.T, v T) (back T, err error) {
	t.Helper()
	before, m := wrap(t, func(int) T { return v })
	before(1)
	var buf bytes.Buffer
	if err := m.Save(&buf); err != nil {
		return back, err
	}
	after, m := wrap(t, func(int) (zero T) { return zero })
	require.NoError(t, m.Load(&buf))
	back = after(1)
	require.Zero(t, m.Stats().Misses)
	return back, nil
}

type (
	date    time.Time
	stamped struct {
		time.Time
		note string
	}
	// A record has one of everything that the format holds.
	record struct {
		hidden     int8
		Big        uint64
		Floats     []float64
		Small      float32
		Complex    complex128
		Text       string
		Nil, Empty []int
		Bytes      []byte
		None, Zero *int
		Twice      **int
		Map        map[[2]bool]string
		Boxed      []any
		Times      []time.Time
		Zone       *time.Location
		Date       date
		Stamped    stamped
		Addr       netip.Addr
		Self       *record
		Err        error
		unusedLock struct{ sync.Mutex } `hash:"ignore"`
	}
)

func fullRecord(t testing.TB) *record {
	t.Helper()
	paris, err := time.LoadLocation("Europe/Paris")
	require.NoError(t, err)
	at := time.Unix(1_600_000_000, 123).UTC()
	r := &record{
		hidden: -8, Big: math.MaxUint64, Floats: []float64{math.NaN(), math.Copysign(0, -1), math.Inf(1)}, Small: 0.1, Complex: 1 - 2i,
		Text: "é\xff", Empty: []int{}, Bytes: []byte{}, Zero: new(0), Twice: new((*int)(nil)),
		Map:   map[[2]bool]string{{true, false}: "a", {}: "b"},
		Boxed: []any{nil, 1, int8(1), uint(1), 1.0, float32(1), "1", []byte(nil), time.Second, at, map[string]any{"a": []any{}}, (*int)(nil)},
		Times: []time.Time{{}, at.In(paris), at.In(time.FixedZone("Europe/Paris", 7200)), at.In(time.FixedZone("", -1))},
		Zone:  paris, Date: date(at), Stamped: stamped{at, "beside"}, Addr: netip.MustParseAddr("fe80::1%eth0"),
	}
	r.Self = r
	r.unusedLock.Lock()
	defer r.unusedLock.Unlock()
	return r
}

func assertSameKey(t *testing.T, want, got any) {
	t.Helper()
	wantKey, err := keys.Of(want)
	require.NoError(t, err)
	gotKey, err := keys.Of(got)
	require.NoError(t, err)
	assert.Equal(t, wantKey, gotKey, "want %+v\ngot  %+v", want, got)
}

func TestWhatComesBackEqualsWhatWasComputed(t *testing.T) {
	type more struct {
		Number *big.Int
		URL    *url.URL
		Now    time.Time
		Today  date
	}
	back, err := roundTrip(t, fullRecord(t))
	require.NoError(t, err)
	assertSameKey(t, fullRecord(t), back)
	assert.Same(t, back, back.Self)

	address, err := url.Parse("https://user:pw@example.com/a%2Fb?q=1")
	require.NoError(t, err)
	want := more{new(big.Int).Lsh(big.NewInt(-3), 200), address, time.Now(), date(time.Now())}
	got, err := roundTrip(t, want)
	require.NoError(t, err)
	assertSameKey(t, want, got)
	assert.NotContains(t, time.Time(got.Today).String(), "m=", "a monotonic reading means nothing elsewhere")
}

func TestSharingSurvives(t *testing.T) {
	type fork struct{ left, right *fork }
	type graph struct {
		root     *fork
		distance map[*fork]int
	}
	var root *fork
	for range 64 {
		root = &fork{root, root}
	}
	back, err := roundTrip(t, graph{root, map[*fork]int{root.left: 7}})
	require.NoError(t, err)
	assert.Equal(t, 7, back.distance[back.root.right])
}

func refusal[T any](t *testing.T, v T) error {
	t.Helper()
	_, err := roundTrip(t, v)
	return err
}

func TestWhatCannotBeSavedIsRefusedWithItsPath(t *testing.T) {
	type link struct{ next *link }
	var long *link
	for range 6000 {
		long = &link{long}
	}
	items := list.New()
	items.PushBack(1)
	for want, err := range map[string]error{
		"result0[0].Done: func() cannot leave":            refusal(t, []struct{ Done func() }{{func() {}}}),
		"result0[key]: chan int is a stream":              refusal(t, map[int]chan int{1: make(chan int)}),
		"result0.db: *sync.Mutex cannot leave":            refusal(t, struct{ db *sync.Mutex }{&sync.Mutex{}}),
		"result0.Err: an interface holding *errors.error": refusal(t, struct{ Err error }{io.EOF}),
		"result0[0]: an interface holding reflectmemo_":   refusal(t, []any{scaler{}}),
		"nested more than 10000 levels":                   refusal(t, long),
		"points into the middle of a *list.List":          refusal(t, items),
		"larger than 64 MiB":                              refusal(t, make([]byte, 64<<20+1)),
	} {
		assert.ErrorContains(t, err, want)
	}
	fn, m := wrap(t, func(*int) {}, reflectmemo.ByIdentity(0))
	fn(new(0))
	assert.ErrorContains(t, m.Save(io.Discard), "arg0: is keyed by its address")
}

func TestExpiryTagsAndContextKeysSurvive(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		var b backend
		b.fail(4)
		r := registry.New()
		opts := []option{
			reflectmemo.WithTTL(time.Hour), reflectmemo.CacheErrors(time.Hour), reflectmemo.WithRegistry(r),
			reflectmemo.ContextKey(func(context.Context) any { return "tenant" }),
			reflectmemo.WithTags(func(_ context.Context, n int) []string { return []string{fmt.Sprint(n)} }),
		}
		fn, m := memoize(b.lookup, opts...)
		for n := range 4 {
			_, _ = fn(t.Context(), n)
			time.Sleep(10 * time.Minute)
		}
		file := saved(t, m)
		time.Sleep(20 * time.Minute)

		fn, m = memoize(b.lookup, opts...)
		require.NoError(t, m.Load(bytes.NewReader(file)))
		assert.Equal(t, 2, m.Stats().Entries, "one has expired, and one was an error")
		require.NoError(t, r.ForgetTag("2"))
		assert.Equal(t, []string{"1/2", "2/5"}, []string{get(t, fn, 1), get(t, fn, 2)})
		time.Sleep(10 * time.Minute)
		assert.Equal(t, "1/6", get(t, fn, 1))
	})
}

func TestLoadedEntriesHaveTheirOldTagsAndTodays(t *testing.T) {
	tag := func(name string) option { return reflectmemo.WithTags(func(int) []string { return []string{name} }) }
	fn, m := wrap(t, double, tag("old"))
	fn(1)
	file := saved(t, m)
	for _, c := range []struct {
		opt    option
		forget string
	}{
		{tag("new"), "new"}, {tag("new"), "old"}, {reflectmemo.Strict(), "old"},
		{reflectmemo.WithTags(func(int) []string { panic("boom") }), "old"},
	} {
		r := registry.New()
		_, m := wrap(t, double, c.opt, reflectmemo.WithRegistry(r))
		require.NoError(t, errors.Join(m.Load(bytes.NewReader(file)), r.ForgetTag("other")))
		require.Equal(t, 1, m.Stats().Entries)
		require.NoError(t, r.ForgetTag(c.forget))
		assert.Zero(t, m.Stats().Entries)
	}
}

func TestABadFileLeavesTheTableUntouched(t *testing.T) {
	fn, m := wrap(t, double)
	fn(1)
	fn(2)
	file := saved(t, m)
	_, m = wrap(t, double, reflectmemo.WithSeed(entry(9, 9)))
	load := func(data []byte) error { return m.Load(bytes.NewReader(data)) }

	for i := range file {
		require.Error(t, load(file[:i]), "cut at %d", i)
		require.Error(t, m.Load(io.MultiReader(bytes.NewReader(file[:i]), iotest.ErrReader(fmt.Errorf("lost: %w", io.EOF)))))
		for bit := range 8 {
			damaged := slices.Clone(file)
			damaged[i] ^= 1 << bit
			require.Error(t, load(damaged), "bit %d of byte %d", bit, i)
		}
	}
	for want, data := range map[string][]byte{
		"is empty":                 nil,
		"not a saved table":        []byte(`{"entries": []}`),
		"altered as text":          bytes.ReplaceAll(file, []byte("\n"), []byte("\r\n")),
		"is truncated":             file[:len(file)-1],
		"data after its end":       append(slices.Clone(file), '\n'),
		"version 3, newer than":    slices.Concat(file[:10], []byte{3}, file[11:]),
		"claims 4294967295 bytes":  slices.Concat(file[:11], []byte{255, 255, 255, 255}),
		"record 1 fails its check": slices.Concat(file[:20], []byte{'#'}, file[21:]),
	} {
		assert.ErrorContains(t, load(data), want)
	}
	assert.Equal(t, []reflectmemo.Entry{entry(9, 9)}, m.Snapshot())
	require.NoError(t, load(file))
	assert.Equal(t, []reflectmemo.Entry{entry(9, 9), entry(1, 2), entry(2, 4)}, m.Snapshot())
}

func TestAFileForAnotherFunctionIsRefused(t *testing.T) {
	type point struct{ X, Y int }
	same := func(point, int) int { return 0 }
	_, m := wrap(t, same, reflectmemo.WithVersion("1"))
	file := saved(t, m)
	{
		type point struct{ Y, X int }
		for _, c := range []struct {
			want string
			fn   any
			opt  option
		}{
			{`for the signature "func(reflectmemo_test.point, int) int", not "func(int) int"`, double, reflectmemo.Redact()},
			{`with the version "1", not "2"`, same, reflectmemo.WithVersion("2")},
			{"types of another shape", func(point, int) int { return 0 }, reflectmemo.Redact()},
			{"other parameters keyed", same, reflectmemo.IgnoreArgs(1)},
		} {
			_, other := wrap(t, c.fn, reflectmemo.WithVersion("1"), c.opt)
			assert.ErrorContains(t, other.Load(bytes.NewReader(file)), c.want)
		}
	}
}

var writeGolden = flag.Bool("write-golden", false, "write the golden file, which is done once for each format version")

func goldenMemo(t testing.TB, r *registry.Registry) (func(string, ...int64) (*record, error), *reflectmemo.Memo) {
	t.Helper()
	return wrap(t, func(string, ...int64) (*record, error) { return fullRecord(t), nil }, reflectmemo.WithRegistry(r),
		reflectmemo.WithVersion("golden"), reflectmemo.WithTTL(time.Hour), reflectmemo.WithTags(func(s string, _ ...int64) []string { return []string{s} }))
}

// The golden file is what users have on disk. It must load for good.
func TestFormatVersionOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		path, r := filepath.Join("testdata", "v1.memo"), registry.New()
		fn, m := goldenMemo(t, r)
		_, _ = fn("a", 1, -2)
		_, _ = fn("b")
		if *writeGolden {
			require.NoError(t, m.SaveFile(path))
		}
		golden, err := os.ReadFile(path)
		require.NoError(t, err)
		assert.Equal(t, golden, saved(t, m))

		fn, m = goldenMemo(t, r)
		require.NoError(t, m.LoadFile(path))
		require.NoError(t, r.ForgetTag("b"))
		got, _ := fn("a", 1, -2)
		assertSameKey(t, fullRecord(t), got)
		assert.Equal(t, []int{1, 0}, []int{m.Stats().Entries, int(m.Stats().Misses)})
	})
}

// Each input is tried as a file, and as an entry behind a good header and checksum.
func FuzzLoad(f *testing.F) {
	golden, err := os.ReadFile(filepath.Join("testdata", "v1.memo"))
	require.NoError(f, err)
	in, err := tablefile.NewReader(bytes.NewReader(golden))
	require.NoError(f, err)
	header, _ := in.Next()
	first, _ := in.Next()
	f.Add(golden)
	f.Add(first)
	f.Add(bytes.Replace(first, []byte("Europe"), []byte("../../"), 1))
	f.Fuzz(func(t *testing.T, data []byte) {
		var framed bytes.Buffer
		out := tablefile.NewWriter(&framed, tablefile.Latest)
		require.NoError(t, errors.Join(out.Write(header), out.Write(data), out.Close()))
		synctest.Test(t, func(t *testing.T) {
			for _, file := range [][]byte{data, framed.Bytes()} {
				if _, m := goldenMemo(t, registry.New()); m.Load(bytes.NewReader(file)) != nil {
					assert.Zero(t, m.Stats().Entries)
				} else {
					assert.Len(t, m.Snapshot(), m.Stats().Entries)
				}
			}
		})
	})
}

func TestSaveFileReplacesTheFileOrLeavesIt(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "table.memo")
	fn, m := wrap(t, func(s string) any {
		if s == "bad" {
			return double
		}
		return s
	})
	require.ErrorIs(t, m.LoadFile(path), fs.ErrNotExist)
	fn("good")
	require.NoError(t, m.SaveFile(path))
	fn("bad")
	require.ErrorContains(t, m.SaveFile(path), "entry 1: result0")

	require.NoError(t, errors.Join(m.Clear(), m.LoadFile(path)))
	assert.Equal(t, []reflectmemo.Entry{entry("good", "good")}, m.Snapshot())
	require.NoError(t, m.Close())
	require.ErrorContains(t, m.SaveFile(path), "has been closed")
	left, err := os.ReadDir(dir)
	require.NoError(t, err)
	assert.Len(t, left, 1)
}
