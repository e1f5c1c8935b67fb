package render_test

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"math"
	"math/big"
	"net/netip"
	"reflect"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/memo/memo/internal/value/render"
)

func live(v any) string { return render.Logged(reflect.ValueOf(v)) }

type (
	panicky struct{ n int }
	looping struct{ parts []any }
	login   struct {
		User     string
		password string `memo:"secret"`
	}
	token     string
	session   struct{ id string }
	holder    struct{ inner any }
	authError struct {
		retry func()
		Token string `memo:"secret"`
	}
	store    struct{ mu sync.Mutex }
	storeRef struct{ s *store }
)

func (panicky) String() string     { panic("boom") }
func (l looping) String() string   { return fmt.Sprint(l.parts) }
func (l login) String() string     { return l.password }
func (token) LogValue() slog.Value { return slog.GroupValue(slog.Int("length", 6)) }
func (*session) LogValue() slog.Value {
	panic("s3cret")
}
func (h holder) String() string    { return fmt.Sprint(h.inner) }
func (e *authError) Error() string { return "bad token " + e.Token }

func (r storeRef) LogValue() slog.Value {
	r.s.mu.Lock()
	defer r.s.mu.Unlock()
	return slog.Value{}
}

func TestValuesReadAsTheyWouldInGo(t *testing.T) {
	loop := looping{make([]any, 1)}
	loop.parts[0] = loop
	for want, v := range map[string]any{
		"nil":                            nil,
		"9223372036854775807":            int64(math.MaxInt64),
		`"a\x1b[2J\n"`:                   "a\x1b[2J\n",
		`{"a": [1.5], "b": nil}`:         map[string][]float32{"b": nil, "a": {1.5}},
		`"\x00hi"`:                       []byte("\x00hi"),
		"1m0s":                           time.Minute,
		"2020-01-02T03:04:05Z":           time.Date(2020, 1, 2, 3, 4, 5, 0, time.UTC),
		"[12345678901234567890]":         []*big.Int{new(big.Int).SetUint64(12345678901234567890)},
		"10.0.0.1":                       netip.MustParseAddr("10.0.0.1"),
		`open x\ty: file does not exist`: &fs.PathError{Op: "open", Path: "x\ty", Err: fs.ErrNotExist},
		"&panicky{n: 1}":                 &panicky{1},
		"looping{parts: [looping{parts: (cycle)}]}": loop,
		"map[string]int": reflect.TypeFor[map[string]int](),
	} {
		assert.Equal(t, want, live(v))
	}
	assert.Regexp(t, `^<\*render_test.store 0x[0-9a-f]+>$`, live(&store{}))
}

func TestHugeValuesRenderShort(t *testing.T) {
	text, wide := strings.Repeat("é", 5<<20), map[int][]string{}
	for i := range 50_000 {
		wide[i] = []string{text, text}
	}
	var deep any
	for range 64 {
		deep = []any{deep, deep}
	}
	for _, v := range []any{text, []byte(text), make([]int, 1<<20), wide, deep, errors.New(text), holder{text}} {
		assert.Less(t, len(live(v)), 2*render.MaxBytes, "%T", v)
		assert.Contains(t, live(v), "…")
	}
}

func TestSecretsAreNeverShown(t *testing.T) {
	wrapped := fmt.Errorf("login: %w", &authError{func() {}, "s3cret"})
	for _, v := range []any{
		login{"ann", "s3cret"}, &login{"ann", "s3cret"}, token("s3cret"), session{"s3cret"}, wrapped,
		holder{token("s3cret")}, holder{login{"ann", "s3cret"}}, map[token]int{"s3cret": 1}, []any{wrapped},
		fmt.Errorf("load: %w", connError{&conn{DSN: "s3cret"}}),
	} {
		assert.NotContains(t, live(v), "s3cret")
		assert.NotContains(t, render.Copied(reflect.ValueOf(v)), "s3cret")
	}
	assert.Equal(t, `login{User: "ann", password: (redacted)}`, live(login{"ann", "s3cret"}))
	assert.Equal(t, "{length: 6}", live(token("s3cret")))
}

type (
	symbol int
	uuid   [2]byte
	lazy   struct{ text string }
	faults map[string]int
	conn   struct {
		mu  sync.Mutex
		DSN string `memo:"secret"`
	}
	connError struct{ c *conn }
)

var symbolCalls int

func (symbol) String() string     { symbolCalls++; return "name" }
func (u uuid) String() string     { return fmt.Sprintf("%x-%x", u[0], u[1]) }
func (l *lazy) String() string    { l.text = "filled"; return l.text }
func (faults) Error() string      { return "faults" }
func (e connError) Error() string { e.c.mu.Lock(); defer e.c.mu.Unlock(); return e.c.DSN }

func TestTheInspectorRunsNoMethodThatCouldTouchTheProgram(t *testing.T) {
	v := reflect.ValueOf([]any{symbol(2), &lazy{}, uuid{10, 11}, time.Second, netip.MustParseAddr("::1")})
	const want = `[symbol(2), &lazy{text: ""}, a-b, 1s, ::1]`
	assert.Equal(t, want, render.Copied(v))
	assert.Equal(t, []string{want}, render.Preview([]reflect.Value{v}))
	assert.Zero(t, symbolCalls)
	assert.Equal(t, "name", live(symbol(2)), "a log does")
	symbolCalls = 0
}

func TestMemoryThatTheProgramHoldsIsNotRead(t *testing.T) {
	counts := map[string]int{"a": 1}
	assert.Equal(t, []string{`{"a": 1}`, `{"a": 1}`}, render.Preview([]reflect.Value{reflect.ValueOf(counts), reflect.ValueOf(counts)}))
	assert.Regexp(t, `^\[<map\[string\]int 0x\w+>\]$`, render.Preview([]reflect.Value{reflect.ValueOf([]any{counts})})[0])

	assert.Equal(t, "save: gone", render.Copied(reflect.ValueOf(fmt.Errorf("save: %w", errors.New("gone")))))
	assert.Regexp(t, `^<\*fmt.wrapError 0x`, render.Copied(reflect.ValueOf(fmt.Errorf("save: %w", faults(counts)))))
}

func TestAMethodThatCouldTakeALockIsNotCalled(t *testing.T) {
	s := &store{}
	s.mu.Lock()
	defer s.mu.Unlock()
	assert.Equal(t, render.Redacted, live(storeRef{s}))
}
