// Archivist stores the results of many kinds of function, or reads them back, and prints each with
// where it came from. This file uses only what the first release has, so that it builds on that too.
//
// Its arguments are "write", "files" or "redis", and a Redis address. The files are in the working folder.
package main

import (
	"context"
	"fmt"
	"log"
	"math"
	"math/big"
	"net/netip"
	"os"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/memo/memo/keys"
	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
	"github.com/memo/memo/store"
	"github.com/memo/memo/store/redisstore"
)

type (
	query struct {
		Labels  []string `hash:"set"`
		TraceID string   `hash:"ignore"`
		Filter  map[string]any
		since   time.Time
	}
	order struct {
		ID     int64
		Lines  []line
		Notes  []string
		Extra  map[string]any
		placed time.Time
	}
	line struct {
		Name  string
		Price float64
	}
	tenantKey struct{}
)

var (
	mode   = os.Args[1]
	shared store.Store
	// newer are the options of later releases to use as well.
	newer []reflectmemo.Option
)

func main() {
	if mode != "files" {
		s, err := redisstore.New(redis.NewClient(&redis.Options{Addr: os.Args[2]}), redisstore.WithTimeout(time.Minute))
		check(err)
		defer s.Close()
		shared = s
	}
	ctx, day := context.WithValue(context.Background(), tenantKey{}, "acme"), time.Date(2024, 2, 29, 12, 0, 0, 1, time.FixedZone("east", 3600))
	byTenant := reflectmemo.ContextKey(func(ctx context.Context) any { return ctx.Value(tenantKey{}) })
	tagged := reflectmemo.WithTags(func(_ context.Context, id int64) []string { return []string{fmt.Sprint("order:", id)} })
	loadOrder := func(_ context.Context, id int64) (*order, error) {
		return &order{id, []line{{"lamp", 9.5}, {"gift", math.Inf(-1)}}, []string{}, map[string]any{"n": int8(3), "for": time.Hour}, day}, nil
	}

	try("int", reflectmemo.Func1(func(n int) int { return -n }, options("int")...), func(fn func(int) int) any { return fn(7) })
	for _, n := range []int{0, 12, 36, 100_000} {
		name := fmt.Sprint("text", n)
		try(name, reflectmemo.Func1(strings.ToUpper, options(name)...), func(fn func(string) string) any { return fn(strings.Repeat("a", n)) })
	}
	try("uuid", reflectmemo.Func2(func(id [16]byte, at int) byte { return id[at] }, options("uuid")...),
		func(fn func([16]byte, int) byte) any { return fn([16]byte{1, 2, 3}, 2) })
	try("folded", reflectmemo.Wrap(strings.Fields, options("folded", reflectmemo.WithKeyer(keys.Folded()))...),
		func(fn func(string) []string) any { return fn("One two") })
	try("variadic", reflectmemo.Wrap(fmt.Sprint, options("variadic")...), func(fn func(...any) string) any { return fn(1, "a", 2.5, nil) })
	try("big", reflectmemo.Wrap(func(n *big.Int, a netip.Addr) (*big.Int, netip.Addr) { return new(big.Int).Lsh(n, 200), a.Next() }, options("big")...),
		func(fn func(*big.Int, netip.Addr) (*big.Int, netip.Addr)) any {
			return fmt.Sprint(fn(big.NewInt(3), netip.MustParseAddr("192.0.2.1")))
		})
	try("struct", reflectmemo.Wrap(func(q query) int { return len(q.Labels) }, options("struct", reflectmemo.WithVersion("2"))...),
		func(fn func(query) int) any {
			return fn(query{[]string{"b", "a"}, mode, map[string]any{"x": 1, "y": "z"}, day})
		})
	try("order", reflectmemo.Ctx1(loadOrder, options("order", byTenant, tagged, reflectmemo.WithTTL(time.Hour))...),
		func(fn func(context.Context, int64) (*order, error)) any {
			o, err := fn(ctx, 4711)
			check(err)
			return *o
		})
}

func options(name string, opts ...reflectmemo.Option) []reflectmemo.Option {
	opts = append(opts, reflectmemo.WithName(name), reflectmemo.WithRegistry(registry.New()))
	if shared != nil {
		opts = append(opts, reflectmemo.WithStore(shared))
	}
	return append(opts, newer...)
}

func try[F any](name string, fn F, call func(F) any) {
	m, _ := reflectmemo.Of(fn)
	if mode == "files" {
		check(m.LoadFile(name + ".memo"))
	}
	result, source := call(fn), "computed"
	if m.Stats().Hits == 1 {
		source = "found"
	}
	fmt.Printf("%s: %s %#v\n", name, source, describe(result))
	if mode == "write" {
		check(m.SaveFile(name + ".memo"))
	}
}

// describe keeps addresses and long texts out of the output.
func describe(result any) any {
	switch r := result.(type) {
	case order:
		return []any{r.ID, r.Lines, r.Notes, fmt.Sprintf("%T %[1]v, %T %[2]v", r.Extra["n"], r.Extra["for"]), r.placed.String()}
	case string:
		return fmt.Sprint(r[:min(len(r), 100)], strings.Count(r, "A"))
	}
	return result
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
