package reflectmemo_test

import (
	"bytes"
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log"
	"slices"
	"strings"
	"time"

	"github.com/memo/memo/keys"
	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
	"github.com/memo/memo/table"
)

func ExampleRegisterTypes() {
	reflectmemo.RegisterTypes(json.Number(""))

	parse := reflectmemo.Wrap(func(s string) any { return json.Number(s) })
	parse("1.50")
	m, _ := reflectmemo.Of(parse)
	fmt.Println(m.Save(io.Discard))
	// Output: <nil>
}

func ExampleWhen() {
	type txKey struct{}
	loadName := func(context.Context, int) (string, error) { return "ann", nil }

	name := reflectmemo.Ctx1(loadName, reflectmemo.When(func(ctx context.Context, _ int) bool {
		return ctx.Value(txKey{}) == nil
	}))

	inTransaction := context.WithValue(context.Background(), txKey{}, new(sql.Tx))
	_, _ = name(inTransaction, 7)
	m, _ := reflectmemo.Of(name)
	fmt.Println(m.Stats().Bypassed, m.Stats().Entries)
	// Output: 1 0
}

func ExampleWrap() {
	median := reflectmemo.Wrap(func(ns []int) int {
		fmt.Println("sorting")
		return slices.Sorted(slices.Values(ns))[len(ns)/2]
	})
	fmt.Println(median([]int{3, 1, 2}))
	fmt.Println(median([]int{3, 1, 2}))
	// Output:
	// sorting
	// 2
	// 2
}

func ExampleNew() {
	m, err := reflectmemo.New(strings.Repeat, reflectmemo.WithName("repeat"))
	if err != nil {
		log.Fatal(err)
	}
	repeat := m.Func().(func(string, int) string)
	repeat("ab", 2)
	fmt.Println(m.Snapshot())
	fmt.Println(m.Forget("ab", 2))
	fmt.Println(m.Forget("ab", "2"))
	// Output:
	// [{[ab 2] [abab]}]
	// true <nil>
	// false reflectmemo: repeat: Forget: argument 1: want int, got string
}

func ExampleMemoize() {
	var fib func(int) int64
	fib = func(n int) int64 {
		if n < 2 {
			return int64(n)
		}
		return fib(n-1) + fib(n-2)
	}
	m, err := reflectmemo.Memoize(&fib)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(fib(90), m.Stats().Misses)
	// Output: 2880067194370816120 91
}

func ExampleDefine() {
	factorial := reflectmemo.Define(func(self func(int) int) func(int) int {
		return func(n int) int { return n * self(n-1) }
	}, reflectmemo.WithSeed(reflectmemo.Entry{Args: []any{0}, Results: []any{1}}))
	fmt.Println(factorial(10))
	// Output: 3628800
}

func ExampleCall() {
	shout := func(s string) string {
		fmt.Println("computing")
		return s + "!"
	}
	fmt.Println(reflectmemo.Call(shout, "go"))
	fmt.Println(reflectmemo.Call(shout, "go"))
	// Output:
	// computing
	// [go!] <nil>
	// [go!] <nil>
}

func loadUser(_ context.Context, id int) (string, error) {
	fmt.Println("loading", id)
	if id < 0 {
		return "", sql.ErrNoRows
	}
	return fmt.Sprint("user ", id), nil
}

// The options that a lookup in a service usually wants.
func ExampleCtx1() {
	budget := table.NewBudget(256 << 20) // one for the whole process
	user := reflectmemo.Ctx1(loadUser,
		reflectmemo.WithBudget(budget),
		reflectmemo.WithTTL(10*time.Minute),    // a result expires after ten minutes,
		reflectmemo.RefreshAfter(time.Minute),  // and is renewed in the background while in use
		reflectmemo.CacheErrors(5*time.Second), // a failing lookup is not tried again at once
		reflectmemo.StaleOnError(time.Hour),    // in an outage, serve the last good result,
		reflectmemo.StaleIf(func(err error) bool { // but never a row that has been deleted
			return !errors.Is(err, sql.ErrNoRows)
		}))
	for _, id := range []int{7, 7, -1, -1} {
		fmt.Println(user(context.Background(), id))
	}
	// Output:
	// loading 7
	// user 7 <nil>
	// user 7 <nil>
	// loading -1
	//  sql: no rows in result set
	//  sql: no rows in result set
}

func ExampleMemo_Forget() {
	user := reflectmemo.Ctx1(loadUser)
	forget := func(id int) error {
		m, _ := reflectmemo.Of(user)
		_, err := m.Forget(id) // after each write to that user has been committed
		return err
	}
	fmt.Println(user(context.Background(), 7))
	fmt.Println(forget(7))
	fmt.Println(user(context.Background(), 7))
	// Output:
	// loading 7
	// user 7 <nil>
	// <nil>
	// loading 7
	// user 7 <nil>
}

func ExampleWithTags() {
	user := reflectmemo.Wrap(loadUser, reflectmemo.WithTags(func(_ context.Context, id int) []string {
		return []string{fmt.Sprint("user:", id)}
	}))
	fmt.Println(user(context.Background(), 7))
	if err := registry.Default().ForgetTag("user:7"); err != nil {
		log.Fatal(err)
	}
	fmt.Println(user(context.Background(), 7))
	// Output:
	// loading 7
	// user 7 <nil>
	// loading 7
	// user 7 <nil>
}

func ExampleContextKey() {
	greet := reflectmemo.Wrap(
		func(ctx context.Context) string { return fmt.Sprint("hello ", ctx.Value(tenantKey{})) },
		reflectmemo.ContextKey(func(ctx context.Context) any { return ctx.Value(tenantKey{}) }))
	for _, tenant := range []string{"acme", "globex"} {
		fmt.Println(greet(context.WithValue(context.Background(), tenantKey{}, tenant)))
	}
	// Output:
	// hello acme
	// hello globex
}

func ExampleWithKeyer() {
	spelling := reflectmemo.Wrap(func(s string) string { return s }, reflectmemo.WithKeyer(keys.Folded()))
	fmt.Println(spelling("Gopher"), spelling("GOPHER"))
	// Output: Gopher Gopher
}

func ExampleNormalize() {
	length := reflectmemo.Wrap(func(s string) int { return len(s) }, reflectmemo.Normalize(strings.TrimSpace))
	fmt.Println(length(" go"), length("go  "))
	m, _ := reflectmemo.Of(length)
	fmt.Println(m.Snapshot())
	// Output:
	// 2 2
	// [{[go] [2]}]
}

func ExampleCopyResults() {
	fields := reflectmemo.Wrap(strings.Fields, reflectmemo.CopyResults())
	slices.Reverse(fields("a b c"))
	fmt.Println(fields("a b c"))
	// Output: [a b c]
}

func ExampleVerify() {
	fields := reflectmemo.Wrap(strings.Fields, reflectmemo.Verify(1))
	slices.Reverse(fields("a b c")) // a bug: this changes the stored result
	m, _ := reflectmemo.Of(fields)
	fmt.Println(fields("a b c"), m.Stats().Mismatches)
	// Output: [a b c] 1
}

func ExampleMemo_Save() {
	before, _ := reflectmemo.Of(reflectmemo.Wrap(strings.ToUpper))
	before.Func().(func(string) string)("go")
	var file bytes.Buffer
	if err := before.Save(&file); err != nil {
		log.Fatal(err)
	}

	after, _ := reflectmemo.Of(reflectmemo.Wrap(strings.ToUpper))
	if err := after.Load(&file); err != nil {
		log.Fatal(err)
	}
	fmt.Println(after.Peek("go"))
	// Output: [GO] true <nil>
}
