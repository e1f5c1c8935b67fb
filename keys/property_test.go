package keys_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/memo/memo/internal/value/access"
	"github.com/memo/memo/internal/value/clone"
)

// A maker builds types and values from a stream of choices. It draws from few
// values, so that equal and nearly equal ones come up often.
type maker struct {
	choices []byte
	leaves  int
	change  int // the number of the leaf to alter; 0 alters none
}

func (m *maker) choose(n int) int {
	if len(m.choices) == 0 {
		return 0
	}
	c := m.choices[0]
	m.choices = m.choices[1:]
	return int(c) % n
}

var leafTypes = []reflect.Type{
	reflect.TypeFor[int](), reflect.TypeFor[string](), reflect.TypeFor[uint8](), reflect.TypeFor[float64](), reflect.TypeFor[bool](),
}

func (m *maker) typ(depth int) reflect.Type {
	if depth == 0 {
		return leafTypes[m.choose(len(leafTypes))]
	}
	switch m.choose(7) {
	case 0:
		return m.typ(0)
	case 1:
		return reflect.SliceOf(m.typ(depth - 1))
	case 2:
		return reflect.PointerTo(m.typ(depth - 1))
	case 3:
		return reflect.MapOf(leafTypes[m.choose(3)], m.typ(depth-1))
	case 4:
		return reflect.ArrayOf(2, m.typ(depth-1))
	case 5:
		return reflect.TypeFor[any]()
	}
	return reflect.StructOf([]reflect.StructField{
		{Name: "Shown", Type: m.typ(depth - 1)},
		{Name: "hidden", PkgPath: "generated", Type: m.typ(depth - 1)},
	})
}

func (m *maker) value(t reflect.Type) reflect.Value {
	v := reflect.New(t).Elem()
	switch t.Kind() {
	case reflect.Struct:
		for i := range 2 {
			access.Field(v, i).Set(m.value(t.Field(i).Type))
		}
	case reflect.Array:
		for i := range 2 {
			v.Index(i).Set(m.value(t.Elem()))
		}
	case reflect.Slice, reflect.Map, reflect.Pointer, reflect.Interface:
		if n := m.choose(4); n > 0 {
			m.fillReference(v, n-1)
		}
	default:
		m.leaf(v)
	}
	return v
}

func (m *maker) fillReference(v reflect.Value, n int) {
	switch t := v.Type(); t.Kind() {
	case reflect.Pointer:
		v.Set(m.value(t.Elem()).Addr())
	case reflect.Interface:
		v.Set(m.value(m.typ(n)))
	case reflect.Slice:
		v.Set(reflect.MakeSlice(t, 0, n))
		for range n {
			v.Set(reflect.Append(v, m.value(t.Elem())))
		}
	default:
		v.Set(reflect.MakeMap(t))
		for i := range n {
			key := reflect.New(t.Key()).Elem()
			setLeaf(key, 2*i+m.choose(2))
			v.SetMapIndex(key, m.value(t.Elem()))
		}
	}
}

func (m *maker) leaf(v reflect.Value) {
	n := m.choose(4)
	if m.leaves++; m.leaves == m.change {
		n++
	}
	setLeaf(v, n)
}

func setLeaf(v reflect.Value, n int) {
	switch v.Kind() {
	case reflect.Int:
		v.SetInt([]int64{0, 1, -1, 128, 2}[n])
	case reflect.Uint8:
		v.SetUint(uint64(n))
	case reflect.Float64:
		v.SetFloat([]float64{0, math.Copysign(0, -1), math.NaN(), 1, 2}[n])
	case reflect.String:
		v.SetString([]string{"", "\x00", "a", strings.Repeat("a", 200), strings.Repeat("a", 201)}[n])
	default:
		v.SetBool(n%2 == 1)
	}
}

// spell is the oracle: the documented rules, written the slow and obvious way.
func spell(v reflect.Value) string {
	var parts []string
	switch v.Kind() {
	case reflect.Slice, reflect.Map, reflect.Pointer, reflect.Interface:
		if v.IsNil() {
			return "nil"
		}
	}
	switch v.Kind() {
	case reflect.Pointer:
		return "&" + spell(v.Elem())
	case reflect.Interface:
		return v.Elem().Type().String() + ":" + spell(v.Elem())
	case reflect.Struct:
		parts = []string{spell(v.Field(0)), spell(v.Field(1))}
	case reflect.Slice, reflect.Array:
		for i := range v.Len() {
			parts = append(parts, spell(v.Index(i)))
		}
	case reflect.Map:
		for it := v.MapRange(); it.Next(); {
			parts = append(parts, spell(it.Key())+"="+spell(it.Value()))
		}
		slices.Sort(parts)
	default:
		return fmt.Sprintf("%#v", v)
	}
	return "(" + strings.Join(parts, ",") + ")"
}

// checkProperties makes one type from typeChoices, and values of it from a and b.
func checkProperties(t *testing.T, typeChoices, a, b []byte) {
	t.Helper()
	typ := (&maker{choices: typeChoices}).typ(3)
	first := &maker{choices: a}
	x, y := first.value(typ), (&maker{choices: b}).value(typ)

	require.Equal(t, spell(x) == spell(y), same(t, x.Interface(), y.Interface()), "%s\n%s", spell(x), spell(y))

	require.True(t, same(t, x.Interface(), (&maker{choices: a}).value(typ).Interface()), "built twice: %s", spell(x))
	require.True(t, same(t, x.Interface(), clone.All([]reflect.Value{x}, clone.Whole)[0].Interface()), "copied: %s", spell(x))

	for leaf := 1; leaf <= first.leaves; leaf++ {
		changed := (&maker{choices: a, change: leaf}).value(typ)
		require.False(t, same(t, x.Interface(), changed.Interface()), "%s\n%s", spell(x), spell(changed))
	}
}

func TestKeysAreEqualExactlyWhenValuesAre(t *testing.T) {
	choices := rapid.SliceOfN(rapid.Byte(), 24, 48)
	for seed := range 3000 {
		a := choices.Example(3*seed + 1)
		b := slices.Clone(a)
		b[seed%8] = choices.Example(3*seed + 2)[0]
		checkProperties(t, choices.Example(3*seed), a, b)
	}
}

func FuzzKeys(f *testing.F) {
	f.Add([]byte{6, 1, 0, 1, 3, 1, 5}, []byte{3, 1, 2, 3, 2, 1}, []byte{3, 1, 2, 3, 2, 2})
	f.Add([]byte{5}, []byte{3, 6, 2, 0, 1, 1, 1}, []byte{2, 1, 1, 2})
	f.Fuzz(checkProperties)
}

// Equal keys for graphs must mean that no walk from the root tells them apart.
func TestGraphsShareAKeyOnlyIfNoWalkTellsThemApart(t *testing.T) {
	build := func(seed uint64) *vertex {
		r := rand.New(rand.NewPCG(seed, 1))
		all := make([]*vertex, 1+r.IntN(3))
		for i := range all {
			all[i] = &vertex{id: r.IntN(2), byName: map[int]*vertex{}}
		}
		for _, v := range all {
			for name := range r.IntN(3) {
				v.byName[name] = all[r.IntN(len(all))]
			}
		}
		return all[0]
	}
	var unfold func(v *vertex, depth int) string
	unfold = func(v *vertex, depth int) string {
		if v == nil || depth == 0 {
			return "."
		}
		return fmt.Sprint("(", v.id, unfold(v.byName[0], depth-1), unfold(v.byName[1], depth-1), ")")
	}
	walks := map[any]string{}
	for seed := range uint64(3000) {
		k, walk := keyOf(t, build(seed)), unfold(build(seed), 7)
		require.True(t, k == keyOf(t, build(seed)))
		if earlier, ok := walks[k]; ok {
			require.Equal(t, earlier, walk)
		}
		walks[k] = walk
	}
	require.Greater(t, len(walks), 100)
}
