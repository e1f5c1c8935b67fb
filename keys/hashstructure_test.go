package keys_test

import (
	"errors"
	"hash/crc64"
	"math"
	"math/big"
	"net/netip"
	"reflect"
	"strings"
	"sync"
	"testing"

	"github.com/mitchellh/hashstructure/v2"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/internal/testmode"
	"github.com/memo/memo/keys"
)

type (
	caseless string
	tagged   struct {
		Name    string
		Ignored int       `hash:"ignore"`
		Dashed  []int     `hash:"-"`
		Set     []int     `hash:"set"`
		SetPtr  *[]string `hash:"set"`
		SetAny  any       `hash:"set"`
		Text    caseless  `hash:"string"`
	}
	byID        struct{ ID, Noise int }
	byIDPointer struct{ ID, Noise int }
	picky       struct{ Keep, Drop, Positive int }
	sieve       struct {
		Labels map[string]int
		Boxed  any
	}
	lockedButPrepared struct {
		Mu sync.Mutex `hash:"ignore"`
		N  int
	}
)

func (c caseless) String() string            { return strings.ToLower(string(c)) }
func (b byID) Hash() (uint64, error)         { return uint64(b.ID), nil }
func (b *byIDPointer) Hash() (uint64, error) { return uint64(b.ID), nil }

func (picky) HashInclude(field string, v any) (bool, error) {
	return field == "Keep" || field == "Positive" && v.(reflect.Value).Int() > 0, nil
}

func (sieve) HashIncludeMap(_ string, k, _ any) (bool, error) { return k != "noise", nil }

func libraryHash(t *testing.T, v any) uint64 {
	t.Helper()
	h, err := hashstructure.Hash(v, hashstructure.FormatV2, nil)
	require.NoError(t, err)
	return h
}

func TestPreparedTypesAgreeWithTheLibrary(t *testing.T) {
	for name, values := range map[string][]any{
		"tags": {
			tagged{}, tagged{Name: "a"}, tagged{Ignored: 1}, tagged{Dashed: []int{1}},
			tagged{Set: []int{1, 2}}, tagged{Set: []int{2, 1}}, tagged{Set: []int{1, 3}},
			tagged{SetPtr: &[]string{"a", "b"}}, tagged{SetPtr: &[]string{"b", "a"}},
			tagged{SetAny: []int{1, 2}}, tagged{SetAny: []int{2, 1}},
			tagged{Text: "Go"}, tagged{Text: "GO"}, tagged{Text: "C"},
		},
		"Hashable":                {byID{1, 1}, byID{1, 2}, byID{2, 1}},
		"Hashable by pointer":     {&byIDPointer{1, 1}, &byIDPointer{1, 2}, &byIDPointer{2, 1}},
		"Hashable in a slice":     {[]byIDPointer{{1, 1}}, []byIDPointer{{1, 2}}, []byIDPointer{{2, 1}}},
		"Hashable out of reach":   {byIDPointer{1, 1}, byIDPointer{1, 2}, byIDPointer{1, 1}},
		"Includable":              {picky{1, 1, -1}, picky{1, 2, -2}, picky{2, 1, -1}, picky{1, 1, 1}, picky{1, 1, 2}},
		"a lock that is ignored":  {&lockedButPrepared{N: 1}, &lockedButPrepared{N: 1}, &lockedButPrepared{N: 2}},
		"IncludableMap":           {sieve{Labels: map[string]int{"a": 1}}, sieve{Labels: map[string]int{"a": 1, "noise": 9}}, sieve{Labels: map[string]int{"a": 2}}},
		"IncludableMap in an any": {sieve{Boxed: map[string]int{"a": 1}}, sieve{Boxed: map[string]int{"a": 1, "noise": 9}}, sieve{Boxed: map[string]int{"b": 1}}},
	} {
		agreeing := 0
		for i, a := range values {
			for _, b := range values[:i] {
				want := libraryHash(t, a) == libraryHash(t, b)
				assert.Equal(t, want, same(t, a, b), "%s: %+v and %+v", name, a, b)
				if want {
					agreeing++
				}
			}
		}
		assert.Positive(t, agreeing, name)
	}
}

func TestTheLibraryConflatesWhatTheDefaultDoesNot(t *testing.T) {
	for _, pair := range [][2]any{
		{big.NewInt(1), big.NewInt(2)},
		{netip.MustParseAddr("10.0.0.1"), netip.MustParseAddr("10.0.0.2")},
		{"A", uint8(65)},
		{(*int)(nil), new(int)},
		{[]int(nil), []int{}},
		{bagOf{[]string{"a", "a"}}, bagOf{[]string{"b", "b"}}},
	} {
		assert.Equal(t, libraryHash(t, pair[0]), libraryHash(t, pair[1]), "%#v", pair)
		assert.False(t, same(t, pair[0], pair[1]), "%#v", pair)
	}
}

type (
	panicky    struct{}
	failing    struct{}
	withPanics struct {
		Text panickyText `hash:"string"`
	}
	panickyText int
	notStringer struct {
		N int `hash:"string"`
	}
)

var errNoHash = errors.New("no hash today")

func (panicky) Hash() (uint64, error) { panic("boom") }
func (failing) Hash() (uint64, error) { return 0, errNoHash }
func (panickyText) String() string    { panic("boom") }

func TestMethodsThatGoWrongAreErrors(t *testing.T) {
	for want, v := range map[string]any{
		"arg0[0]: its Hash method panicked":     []panicky{{}},
		"arg0.Text: its String method panicked": withPanics{},
		`arg0.N: tagged hash:"string"`:          notStringer{},
	} {
		_, err := keys.Of(v)
		assert.ErrorContains(t, err, want)
		_, err = keys.Hashstructure(nil).Key(v)
		assert.Error(t, err)
	}
	_, err := keys.Of(failing{})
	assert.ErrorIs(t, err, errNoHash)
}

func TestHashstructureKeyerFollowsItsOptions(t *testing.T) {
	type custom struct {
		A int
		B int `key:"ignore"`
	}
	equal := func(opts *hashstructure.HashOptions, a, b any) bool {
		k := keys.Hashstructure(opts)
		ka, err := k.Key(a)
		require.NoError(t, err)
		kb, err := k.Key(b)
		require.NoError(t, err)
		return ka == kb
	}
	assert.False(t, equal(nil, []int{1, 2}, []int{2, 1}))
	assert.True(t, equal(&hashstructure.HashOptions{SlicesAsSets: true}, []int{1, 2}, []int{2, 1}))
	assert.False(t, equal(nil, custom{1, 1}, custom{1, 2}))
	assert.True(t, equal(&hashstructure.HashOptions{TagName: "key"}, custom{1, 1}, custom{1, 2}))
	type number struct{ N *big.Int }
	assert.False(t, equal(&hashstructure.HashOptions{UseStringer: true}, number{big.NewInt(1)}, number{big.NewInt(2)}))
}

func TestHashstructureKeyerSharesAHasherSafely(t *testing.T) {
	k := keys.Hashstructure(&hashstructure.HashOptions{Hasher: crc64.New(crc64.MakeTable(crc64.ISO))})
	want, err := k.Key(point{1, 2})
	require.NoError(t, err)
	usual, err := keys.Hashstructure(nil).Key(point{1, 2})
	require.NoError(t, err)
	require.NotEqual(t, usual, want)

	var wg sync.WaitGroup
	for range 8 {
		wg.Go(func() {
			for range 200 {
				got, err := k.Key(point{1, 2})
				assert.NoError(t, err)
				assert.Equal(t, want, got)
			}
		})
	}
	wg.Wait()
}

func TestHashstructureKeyerRefusesWhatTheLibraryWouldMisread(t *testing.T) {
	testmode.SkipUnderRace(t)
	type node struct{ Next *node }
	type tree struct{ L, R *tree }
	loop := &node{}
	loop.Next = loop
	var self any
	self = &self
	var shared *tree
	for range 64 {
		shared = &tree{shared, shared}
	}
	for want, v := range map[string]any{
		"arg0.neg: hashstructure cannot see":             big.NewInt(1),
		"arg0[1].n: hashstructure cannot see":            []any{1, hidden{}},
		"arg0.Next: hashstructure cannot follow a cycle": loop,
		"arg0: hashstructure cannot follow a cycle":      self,
		"cannot hash a func":                             adder(1),
		"NaN key":                                        map[float64]int{math.NaN(): 1},
		"more than the 2000000 parts":                    shared,
	} {
		_, err := keys.Hashstructure(nil).Key(v)
		assert.ErrorContains(t, err, want)
	}
}
