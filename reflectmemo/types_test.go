package reflectmemo_test

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/memo/memo/internal/persist/tablefile"
	"github.com/memo/memo/keys"
	"github.com/memo/memo/reflectmemo"
)

type lossy struct{ Kept, Lost byte }

func (l lossy) MarshalBinary() ([]byte, error) {
	if l.Kept == 0 {
		return nil, errors.New("not for export")
	}
	return []byte{l.Kept}, nil
}

func (l *lossy) UnmarshalBinary(data []byte) error {
	l.Kept = data[0]
	return nil
}

func TestWhatAMarshalerLosesGoesByItsStructure(t *testing.T) {
	want := []lossy{{1, 0}, {1, 2}, {}}
	got, err := roundTrip(t, want)
	require.NoError(t, err)
	assert.Equal(t, want, got)
	assert.ErrorContains(t, refusal(t, lossy{0, 1}), "result0: its MarshalBinary method failed: not for export")
}

type (
	shape  interface{ corners() int }
	square struct{ side length }
	length float64
	group  struct{ members []shape }
)

func (square) corners() int { return 4 }
func (*group) corners() int { return 0 }

func registerShapes() { reflectmemo.RegisterTypes(&group{[]shape{square{}}}, json.Number(""), nil) }

func TestRegisteredTypesAreSavedInInterfaces(t *testing.T) {
	registerShapes()
	loop := &group{}
	loop.members = []shape{square{2}, loop}
	want := []any{loop, length(1), &square{3}, []square{{4}}, map[json.Number][]shape{"1": nil}, (*group)(nil)}
	got, err := roundTrip(t, want)
	require.NoError(t, err)
	assert.Equal(t, want, got)
	assert.Same(t, got[0], got[0].(*group).members[1])
}

func TestRegisteredTypesAreSharedInArgumentsToo(t *testing.T) {
	registerShapes()
	viaOf := keyerFunc(keys.Of)
	for _, opts := range [][]option{nil, {reflectmemo.WithKeyer(viaOf)}} {
		s := newShelf()
		ask := func(args ...any) (got string, storeHits uint64) {
			fn, m := wrap(t, func(args ...any) string { return fmt.Sprintf("%T", args[0]) }, on(s, opts...)...)
			return fn(args...), m.Stats().StoreHits
		}
		for wantHits := range uint64(2) {
			for _, arg := range []any{json.Number("1"), "1", length(1), 1.0, square{1}, &square{1}} {
				got, hits := ask(arg)
				assert.Equal(t, []any{fmt.Sprintf("%T", arg), wantHits}, []any{got, hits})
			}
		}
	}
}

var lateIsRegistered atomic.Bool

func TestATypeRegisteredAfterItsCallCanBeSaved(t *testing.T) {
	if lateIsRegistered.Swap(true) {
		t.Skip("a type stays registered, so this runs once in a process")
	}
	type late int
	fn, m := wrap(t, func(x any) any { return x })
	fn(late(1))
	require.ErrorContains(t, m.Save(io.Discard), "pass one to reflectmemo.RegisterTypes")
	reflectmemo.RegisterTypes(late(0))
	require.NoError(t, m.Save(io.Discard))
	fn(late(1))
	assert.EqualValues(t, 1, m.Stats().Hits)
}

func TestWhatRegisteringCannotMakeExactIsRefused(t *testing.T) {
	twin := func() any { type twin int; return twin(1) }()
	other := func() any { type twin int; return twin(1) }()
	reflectmemo.RegisterTypes(io.EOF, http.ErrNotSupported, twin, other)
	assert.ErrorContains(t, refusal[any](t, io.EOF), "compare those by address")
	assert.ErrorContains(t, refusal[any](t, http.ErrNotSupported), "compare those by address")
	assert.ErrorContains(t, refusal[any](t, [][][][][][][][]int{}), "nests too deep")
	assert.ErrorContains(t, refusal(t, twin), "two registered types have that name and shape")
	assert.NotEqual(t, must(keys.Of(twin)), must(keys.Of(other)))
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// rewritten returns a saved table as a program with other types would have written it.
func rewritten(t *testing.T, file []byte, change func(record []byte) []byte) io.Reader {
	t.Helper()
	var changed bytes.Buffer
	in, out := must(tablefile.NewReader(bytes.NewReader(file))), tablefile.NewWriter(&changed, tablefile.Latest)
	require.NoError(t, errors.Join(out.Write(must(in.Next())), out.Write(change(must(in.Next()))), out.Close()))
	return &changed
}

func TestAReaderThatLacksATypeOrHasAnotherSaysSo(t *testing.T) {
	registerShapes()
	fn, m := wrap(t, func() (any, lossy) { return square{}, lossy{1, 2} })
	fn()
	file := saved(t, m)
	digestAfter := func(marker string) func([]byte) []byte {
		return func(record []byte) []byte {
			record[bytes.LastIndex(record, []byte(marker))+len(marker)+1]++
			return record
		}
	}
	for want, change := range map[string]func([]byte) []byte{
		`reflectmemo_test.circle", which this program does not know`: func(record []byte) []byte {
			return bytes.Replace(record, []byte("square"), []byte("circle"), 1)
		},
		`reflectmemo_test.square" of another shape`: digestAfter("square"),
		"result1: holds a reflectmemo_test.lossy of another shape": func(record []byte) []byte {
			record[bytes.Index(record, []byte{0x82, 1, 2})-1]++
			return record
		},
	} {
		assert.ErrorContains(t, m.Load(rewritten(t, file, change)), want)
	}
}

func protoDocument(t testing.TB) *structpb.Struct {
	t.Helper()
	doc, err := structpb.NewStruct(map[string]any{"name": "ann", "tags": []any{1.5, true, nil, map[string]any{}}})
	require.NoError(t, err)
	return doc
}

func TestOneofsAreSavedWithNoSetUp(t *testing.T) {
	s := newShelf()
	for wantHits := range uint64(2) {
		fn, m := wrap(t, func(doc *structpb.Struct) *structpb.Value { return doc.GetFields()["tags"] }, on(s)...)
		assert.True(t, proto.Equal(protoDocument(t).GetFields()["tags"], fn(protoDocument(t))))
		assert.Equal(t, wantHits, m.Stats().StoreHits)
	}
}

func TestOnlyACallThatPassesAFuncOptionStaysLocal(t *testing.T) {
	type options struct{ Region string }
	s := newShelf()
	north := func(o *options) { o.Region = "north" }
	for wantHits := range uint64(2) {
		fn, view := watched(t, func(_ context.Context, id *int, opts ...func(*options)) (int, error) { return *id + len(opts), nil }, on(s)...)
		assert.Equal(t, []int{1, 2, 2}, []int{must(fn(t.Context(), new(1))), must(fn(t.Context(), new(1), north)), must(fn(t.Context(), new(1), north))})
		assert.Equal(t, []uint64{wantHits, 1 + wantHits}, []uint64{view().Stats.StoreHits, view().Stats.Hits})
		assert.Contains(t, slices.Collect(maps.Keys(view().Unshared))[0], "arg2[0]: func(*reflectmemo_test.options) is keyed by its address")
	}
}

// Like the first, this file and these store entries must be read for good.
func TestFormatVersionTwo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		registerShapes()
		path, s := filepath.Join("testdata", "v2.memo"), newShelf()
		compute := func(any) ([]shape, lossy, *structpb.Struct) {
			return []shape{square{1}, square{2}, &group{}}, lossy{1, 2}, protoDocument(t)
		}
		fn, m := wrap(t, compute, on(s)...)
		fn(json.Number("1"))
		if *writeGolden {
			require.NoError(t, m.SaveFile(path))
		}
		assert.Equal(t, must(os.ReadFile(path)), saved(t, m))
		assert.Equal(t, []byte{0, 2}, saved(t, m)[9:11])
		assert.Equal(t, []string{"f::d5ec3a1942025bc9353e04b2 f4fb7e2b8f5e367a82d8e8062c5faefba6ed4cbf20559227f6665b8539616789"}, slices.Collect(maps.Keys(s.items)))

		fn, m = wrap(t, compute)
		require.NoError(t, m.LoadFile(path))
		shapes, l, doc := fn(json.Number("1"))
		assert.Equal(t, []any{[]shape{square{1}, square{2}, &group{}}, lossy{1, 2}}, []any{shapes, l})
		assert.True(t, proto.Equal(protoDocument(t), doc))
		assert.Zero(t, m.Stats().Misses)
	})
}
