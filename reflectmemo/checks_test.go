package reflectmemo_test

import (
	"bufio"
	"bytes"
	"context"
	"database/sql"
	"encoding/csv"
	"encoding/hex"
	"encoding/json"
	"io"
	"math/rand/v2"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/keys"
	"github.com/memo/memo/reflectmemo"
)

func TestAWriteToAnArgumentIsDoneOnEveryCall(t *testing.T) {
	t.Run("a destination in an interface", func(t *testing.T) {
		decode, view := watched(t, json.Unmarshal)
		for range 2 {
			var user struct{ Name string }
			require.NoError(t, decode([]byte(`{"Name":"ann"}`), &user))
			assert.Equal(t, "ann", user.Name)
		}
		assertBypassed(t, view(), 2, "arg1.Name: the function wrote to it", "AssumePure")
	})
	t.Run("a slice", func(t *testing.T) {
		encode, view := watched(t, hex.Encode)
		for range 2 {
			dst := make([]byte, 4)
			encode(dst, []byte{1, 2})
			assert.Equal(t, "0102", string(dst))
		}
		assertBypassed(t, view(), 2, "arg0: the function wrote to it", "AssumePure")
	})
	t.Run("a pointer in a variadic option", func(t *testing.T) {
		type headerInto struct{ Header *map[string]string }
		call, view := watched(t, func(opts ...any) { *opts[0].(headerInto).Header = map[string]string{"a": "b"} })
		for range 2 {
			var header map[string]string
			call(headerInto{&header})
			assert.Len(t, header, 1)
		}
		assertBypassed(t, view(), 2, "arg0: the function wrote to it", "AssumePure")
	})
	t.Run("a value that advances", func(t *testing.T) {
		draw, view := watched(t, (*rand.Rand).Uint64)
		a, b := rand.New(rand.NewPCG(1, 2)), rand.New(rand.NewPCG(1, 2))
		assert.Equal(t, []uint64{draw(a), draw(a)}, []uint64{draw(b), draw(b)})
		assertBypassed(t, view(), 4, "arg0.src.hi: the function wrote to it", "AssumePure")
	})
	t.Run("by a call that fails", func(t *testing.T) {
		fill, view := watched(t, func(n *int) error { *n = 1; return errBackend }, reflectmemo.CacheErrors(time.Hour))
		for range 2 {
			n := 0
			require.ErrorIs(t, fill(&n), errBackend)
			assert.Equal(t, 1, n)
		}
		assertBypassed(t, view(), 2, "arg0: the function wrote", "AssumePure")
	})
}

type hashedByID struct{ ID, Out int }

func (h *hashedByID) Hash() (uint64, error) { return uint64(h.ID), nil }

func TestAWriteThatLeavesTheKeyAsItWasIsSeenToo(t *testing.T) {
	shout, _ := wrap(t, func(words []string) { words[0] = strings.ToUpper(words[0]) }, reflectmemo.WithKeyer(keys.Folded()))
	swap, _ := wrap(t, func(a, b *int) { *a, *b = *b, *a }, reflectmemo.Commutative())
	fill, _ := wrap(t, func(h *hashedByID) { h.Out = 7 })
	for range 2 {
		words, a, b, h := []string{"go"}, 1, 2, hashedByID{ID: 1}
		shout(words)
		swap(&a, &b)
		fill(&h)
		assert.Equal(t, []any{"GO", 2, 7}, []any{words[0], a, h.Out})
	}
}

func TestACallThatWritesNothingHitsThoughOthersDo(t *testing.T) {
	for name, opts := range map[string][]option{
		"plain": nil, "scoped": {reflectmemo.ForgetAfterCall()}, "shared": {reflectmemo.WithName("sort"), reflectmemo.WithStore(newShelf())},
	} {
		sortTwice := reflectmemo.Define(func(self func([]int, bool)) func([]int, bool) {
			return func(ns []int, again bool) {
				for i := 0; again && i < 3; i++ {
					self(ns, false)
				}
				slices.Sort(ns)
			}
		}, opts...)
		sortTwice([]int{2, 1}, true)
		s := memoOf(t, sortTwice).Stats()
		assert.Equal(t, []uint64{2, 1, 1}, []uint64{s.Bypassed, s.Misses, s.Hits}, name)
	}
}

func TestAnAppendIsAWrite(t *testing.T) {
	appendInt, view := watched(t, strconv.AppendInt)
	for range 2 {
		var room [2]byte
		appendInt(room[:0], 42, 10)
		assert.Equal(t, "42", string(room[:]))
	}
	assertBypassed(t, view(), 2, "arg0: the function wrote to it by appending", "AssumePure")
}

func TestABufferThatGoesRoundOverwritesNoStoredResult(t *testing.T) {
	appendInt, m := wrap(t, strconv.AppendInt)
	for range 3 {
		var buf []byte
		for n := range int64(3) {
			buf = appendInt(buf[:0], n, 10)
			require.Equal(t, strconv.FormatInt(n, 10), string(buf))
		}
	}
	assert.Positive(t, m.Stats().Hits)
}

func TestAnAppendThatOutgrowsItsBufferOverwritesNoStoredResult(t *testing.T) {
	appendText, _ := wrap(t, func(buf []byte, text string) []byte { return append(append(buf, text[0]), text[1:]...) })
	appendText(appendText(nil, "a")[:0], strings.Repeat("b", 100))
	assert.Equal(t, "a", string(appendText(nil, "a")))
}

func TestWaitersOfAnUnfitCallRunTogetherForThemselves(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		fill, fills := watched(t, func(n *int) { time.Sleep(time.Second); *n = 1 })
		open, opens := watched(t, func() io.Reader { time.Sleep(time.Second); return strings.NewReader("text") })
		began := time.Now()
		var wg sync.WaitGroup
		for range 10 {
			wg.Go(func() {
				n := 0
				fill(&n)
				assert.Equal(t, 1, n)
			})
			wg.Go(func() {
				text, _ := io.ReadAll(open())
				assert.Equal(t, "text", string(text))
			})
		}
		wg.Wait()
		assert.Equal(t, 2*time.Second, time.Since(began))
		assertBypassed(t, fills(), 10, "wrote", "AssumePure")
		assertBypassed(t, opens(), 10, "uses up", "AssumePure")
	})
}

type (
	rowCursor   struct{ left *int }
	guardedBody struct {
		sync.Mutex
		Body io.ReadCloser
	}
	signer struct{ entropy io.Reader }
)

func (c rowCursor) Next(context.Context) bool { *c.left--; return *c.left >= 0 }

func TestAResultThatIsUsedUpIsNotStored(t *testing.T) {
	text := func() io.Reader { return strings.NewReader("text") }
	for reason, build := range map[string]func() any{
		"result0: *strings.Reader is a reader":         func() any { return text() },
		"result0.Body: io.ReadCloser is a reader":      func() any { return &http.Response{Body: io.NopCloser(text())} },
		"result0.Response.Body: io.ReadCloser":         func() any { return struct{ *http.Response }{&http.Response{Body: io.NopCloser(text())}} },
		"result0[]: io.Reader is a reader":             func() any { return append(make([]io.Reader, 5000), new(bytes.Buffer)) },
		"result0[]: *strings.Reader is a reader":       func() any { return []any{1, text()} },
		"result0[key]: io.Reader is a reader":          func() any { return map[string]io.Reader{"a": text()} },
		"result0: *bufio.Scanner is a cursor":          func() any { return bufio.NewScanner(text()) },
		"result0: *json.Decoder is a cursor":           func() any { return json.NewDecoder(text()) },
		"result0: *csv.Reader is a cursor":             func() any { return csv.NewReader(text()) },
		"reflectmemo_test.rowCursor is a cursor":       func() any { return rowCursor{new(int)} },
		"*reflectmemo_test.guardedBody is a struct":    func() any { return &guardedBody{} },
		"*reflectmemo_test.ledgerTx is a transaction,": func() any { return &ledgerTx{} },
	} {
		fn, view := watched(t, build)
		fn()
		fn()
		assertBypassed(t, view(), 2, reason, "AssumePure")
	}
}

func TestAResultWithNothingToUseUpIsStored(t *testing.T) {
	for _, result := range []any{
		&http.Response{}, &http.Response{Body: http.NoBody}, (*strings.Reader)(nil), io.Discard,
		&signer{strings.NewReader("")}, []any{1, "a"}, &http.Client{}, double,
	} {
		fn, view := watched(t, func() any { return result })
		fn()
		fn()
		assert.EqualValues(t, 1, view().Stats.Hits, "%T", result)
		assert.Empty(t, view().Warnings, "%T", result)
	}
}

func TestAssumePureStoresAllTheSame(t *testing.T) {
	fn, view := watched(t, func(*int) (io.Reader, chan int) { return strings.NewReader(""), make(chan int) }, reflectmemo.AssumePure())
	first, _ := fn(nil)
	second, _ := fn(nil)
	assert.Same(t, first, second)
	assert.Empty(t, view().Warnings)
}

func TestVerifyAndRefreshStoreNothingUnfit(t *testing.T) {
	for name, opt := range map[string]option{"Verify": reflectmemo.Verify(1), "RefreshAfter": reflectmemo.RefreshAfter(time.Minute)} {
		synctest.Test(t, func(t *testing.T) {
			var result any = "plain"
			fn, m := wrap(t, func() any { return result }, opt)
			fn()
			time.Sleep(time.Minute)
			result = strings.NewReader("")
			fn()
			synctest.Wait()
			assert.Zero(t, m.Stats().Entries, name)
		})
	}
}

type (
	// pooledRequest and the rest are shaped like those of frameworks that no list knows.
	pooledRequest struct {
		mu      sync.Mutex
		request *http.Request
	}
	pooledReply struct {
		mu  sync.Mutex
		out http.ResponseWriter
	}
	ledgerTx     struct{ id *int }
	repoInLedger struct {
		mu sync.Mutex
		tx *ledgerTx
		*queries
	}
	queries struct {
		db interface {
			ExecContext(context.Context, string, ...any) (sql.Result, error)
		}
	}
	ledgerDB struct {
		mu   sync.Mutex
		open *ledgerTx
	}
)

func (*ledgerTx) Commit(context.Context) error   { return nil }
func (*ledgerTx) Rollback(context.Context) error { return nil }
func (db *ledgerDB) Begin() *ledgerTx            { return db.open }

func TestRequestObjectsAndTransactionsAreNotKeyed(t *testing.T) {
	for reason, arg := range map[string]any{
		"arg0: *reflectmemo_test.pooledRequest is a request object": &pooledRequest{sync.Mutex{}, nil},
		"arg0: *reflectmemo_test.pooledReply is a request object":   &pooledReply{sync.Mutex{}, nil},
		"arg0: *reflectmemo_test.ledgerTx is a transaction":         &ledgerTx{new(1)},
		"*reflectmemo_test.repoInLedger works on is a transaction":  &repoInLedger{tx: &ledgerTx{}},
		"this *reflectmemo_test.repoInLedger works on":              &repoInLedger{queries: &queries{new(sql.Tx)}},
		"arg0.tx: *reflectmemo_test.ledgerTx is a transaction":      &struct{ tx *ledgerTx }{&ledgerTx{}},
	} {
		fn, view := watched(t, func(any) {}, reflectmemo.AssumePure())
		fn(arg)
		fn(arg)
		assertBypassed(t, view(), 2, reason, "ByIdentity")

		fn, view = watched(t, func(any) {}, reflectmemo.ByIdentity(0))
		fn(arg)
		fn(arg)
		assert.EqualValues(t, 1, view().Stats.Hits)
	}
}

func TestADatabaseAndANilTransactionAreKeyed(t *testing.T) {
	fn, view := watched(t, func(*ledgerDB, *ledgerTx, *repoInLedger) {}, reflectmemo.Strict())
	db := &ledgerDB{sync.Mutex{}, &ledgerTx{}}
	repo := &repoInLedger{mu: sync.Mutex{}, queries: &queries{new(sql.DB)}}
	fn(db, nil, repo)
	fn(db, nil, repo)
	assert.EqualValues(t, 1, view().Stats.Hits)
	assert.Equal(t, []string{"identity", "never"}, []string{view().Params[0].Keyed, view().Params[1].Keyed})
}
