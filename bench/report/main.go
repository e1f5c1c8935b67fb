// Report reads the medians that "benchstat -format csv" prints, and sets them
// against the library's targets as a Markdown table.
package main

import (
	"encoding/csv"
	"fmt"
	"io"
	"log"
	"os"
	"regexp"
	"strconv"
	"strings"
)

const (
	seconds = "sec/op"
	bytes   = "B/entry"
	longest = "longest-sec/op"
)

// A row compares two benchmarks. The target, unless 0, is the highest ratio wanted.
type row struct {
	what, ours, besideWhat, beside, unit string
	target                               float64
}

// service compares a case of the service recipe with otter.
func service(what, group, ours string, target float64) row {
	return row{what, group + "/" + ours, "", group + "/otter", seconds, target}
}

var serviceRows = []row{
	service("Hit, `int64`", "ServiceHit/int64", "memo", 0.9),
	service("… on `Bounded`", "ServiceHit/int64", "Bounded", 1.3),
	service("… watched", "ServiceHit/int64", "watched", 1.6),
	service("… watched, with `ShowValues`", "ServiceHit/int64", "values", 0),
	service("… ten times the entries", "ServiceHit/10x", "memo", 0),
	service("Hit, `[16]byte`", "ServiceHit/uuid", "memo", 1.4),
	service("Hit, a string of 12 bytes", "ServiceHit/text12", "memo", 0.9),
	service("Hit, a string of 36 bytes", "ServiceHit/text36", "memo", 0.9),
	service("Hit, a string of 1,000 bytes", "ServiceHit/text1000", "memo", 1.4),
	service("Hit with `ContextKey`, beside a struct key", "ServiceHit/tenant", "memo", 1.6),
	service("Miss with eviction", "ServiceMiss/1x", "memo", 0.9),
	service("… on `Bounded`", "ServiceMiss/1x", "Bounded", 1.4),
	service("… watched", "ServiceMiss/1x", "watched", 1.8),
	service("… watched, with `ShowValues`", "ServiceMiss/1x", "values", 0),
	service("… ten times the entries", "ServiceMiss/10x", "memo", 0),
	service("… on two goroutines", "ServiceMiss/two", "memo", 0),
	{"Heap an entry", "ServiceHeap/10000/memo", "", "ServiceHeap/10000/otter", bytes, 1.4},
	{"… on `Bounded`", "ServiceHeap/10000/Bounded", "", "ServiceHeap/10000/otter", bytes, 0},
	{"… watched", "ServiceHeap/10000/watched", "", "ServiceHeap/10000/otter", bytes, 2},
	{"… watched, with `ShowValues`", "ServiceHeap/10000/values", "", "ServiceHeap/10000/otter", bytes, 0},
	{"… ten times the entries", "ServiceHeap/100000/memo", "", "ServiceHeap/100000/otter", bytes, 0},
}

var rows = []row{
	{"`Batch`, 100 keys, all hits", "Batch/hits/memo", "otter `BulkGet`", "Batch/hits/otter", seconds, 1.3},
	{"… half hits", "Batch/half/memo", "", "Batch/half/otter", seconds, 1.3},
	{"A request of 100 keys, each read three times, with a window of 1 ms", "Request/waits/memo", "dataloadgen", "Request/waits/dataloadgen", seconds, 1},
	{"… that the keys fill", "Request/fills/memo", "", "Request/fills/dataloadgen", seconds, 1},
	{"The service recipe with `Cascade`: a hit", "Cascade/outside", "without", "ServiceHit/int64/memo", seconds, 0},
	{"… inside a computation that passes its context", "Cascade/context", "", "ServiceHit/int64/memo", seconds, 0},
	{"… inside one that has none", "Cascade/stack", "", "ServiceHit/int64/memo", seconds, 0},
	{"… a miss with eviction", "Cascade/miss", "", "ServiceMiss/1x/memo", seconds, 0},
	{"Edit distance by recursion through `Func2`", "EditDistance/memo", "a map with a mutex", "EditDistance/map", seconds, 3},
	{"Reflective hit, `func(int) int`", "ReflectiveInt/1x", "empty `MakeFunc`", "MakeFuncInt", seconds, 1.4},
	{"… ten times the entries", "ReflectiveInt/10x", "", "MakeFuncInt", seconds, 1.4},
	{"Reflective hit, `func(ctx, string, int) (*T, error)`", "ReflectiveLookup/1x", "empty `MakeFunc`", "MakeFuncLookup", seconds, 1.4},
	{"… ten times the entries", "ReflectiveLookup/10x", "", "MakeFuncLookup", seconds, 1.4},
	{"`Func1` hit, default table", "Func1/1x", "otter `Get`, unbounded", "OtterGetUnbounded/1x", seconds, 1.2},
	{"… ten times the entries", "Func1/10x", "", "OtterGetUnbounded/10x", seconds, 1.2},
	{"… beside a bounded otter", "Func1/1x", "otter `Get`, bounded", "OtterGet/1x", seconds, 1.2},
	{"… among 1,000 functions", "Func1AmongAThousand", "alone", "Func1/1x", seconds, 0},
	{"… with `WithTTL`", "Func1WithTTL", "without", "Func1/1x", seconds, 0},
	{"… with metrics and `SpansNone`", "Func1WithMetrics", "without", "Func1/1x", seconds, 1.05},
	{"… with a recorded span", "Func1WithSpans", "without", "Func1/1x", seconds, 0},
	{"… on two goroutines", "Goroutines/2", "on one", "Goroutines/1", seconds, 1 / 1.6},
	{"`Ctx2` hit, `table.Bounded`", "Ctx2/1x", "otter with `Sprintf`", "OtterSprintf/1x", seconds, 0.75},
	{"… ten times the entries", "Ctx2/10x", "", "OtterSprintf/10x", seconds, 0.75},
	{"`Ctx2` hit, `table.Bounded`", "Ctx2/1x", "sturdyc `GetOrFetch`", "Sturdyc/1x", seconds, 0.75},
	{"… ten times the entries", "Ctx2/10x", "", "Sturdyc/10x", seconds, 0.75},
	{"Reflective hit with an inspector, 500,000 keys", "SizeAdvice/500000/on", "without", "SizeAdvice/500000/off", seconds, 1.15},
	{"… 1,024 keys, all followed", "SizeAdvice/1024/on", "without", "SizeAdvice/1024/off", seconds, 0},
	{"Key of a mixed struct", "KeyOf", "`hashstructure.Hash`", "KeyHashstructure", seconds, 0.1},
	{"Key of a mixed struct", "KeyOf", "a hand-written encoder", "KeyByHand", seconds, 0},
	{"`Func1` miss with eviction, `table.Bounded`", "Func1Miss/1x", "otter", "OtterMiss/1x", seconds, 1.5},
	{"… ten times the entries", "Func1Miss/10x", "", "OtterMiss/10x", seconds, 1.5},
	{"Heap per entry, 1,000,000, default table", "Heap/default/1000000", "otter", "Heap/otter/1000000", bytes, 2.5},
	{"… ten times the entries", "Heap/default/10000000", "", "Heap/otter/10000000", bytes, 2.5},
	{"Heap per entry, 1,000,000, `table.Bounded`", "Heap/Bounded/1000000", "otter", "Heap/otter/1000000", bytes, 2.5},
	{"… ten times the entries", "Heap/Bounded/10000000", "", "Heap/otter/10000000", bytes, 2.5},
}

var alone = []row{
	{what: "Inspector overview, 1,000,000 entries", ours: "Inspector/overview"},
	{what: "Inspector first page, 1,000,000 entries", ours: "Inspector/page"},
	{what: "Inspector overview, 1,000 functions", ours: "Inspector/thousand"},
	{what: "Refusing 300 MiB, in lines of 1 KiB", ours: "Refusal/lines"},
	{what: "Refusing 300 MiB, in pages of 1 MiB", ours: "Refusal/pages"},
}

// medians are by unit and benchmark.
type medians map[[2]string]float64

func read(r io.Reader) (medians, error) {
	in := csv.NewReader(r)
	in.FieldsPerRecord = -1
	records, err := in.ReadAll()
	all, unit, procs := medians{}, "", regexp.MustCompile(`-\d+$`)
	for _, record := range records {
		if len(record) < 2 {
			continue
		}
		if record[0] == "" {
			unit = record[1]
		} else if value, err := strconv.ParseFloat(record[1], 64); err == nil {
			all[[2]string{unit, procs.ReplaceAllString(record[0], "")}] = value
		}
	}
	return all, err
}

func (m medians) get(unit, name string) float64 {
	value, ok := m[[2]string{unit, name}]
	if !ok {
		log.Fatalf("the input has no %s for the benchmark %s", unit, name)
	}
	return value
}

func show(unit string, value float64) string {
	switch {
	case unit == bytes:
		return fmt.Sprintf("%.0f B", value)
	case value >= 1e-5 && value < 1e-3:
		return fmt.Sprintf("%.0f µs", value*1e6)
	case value >= 1e-3:
		return fmt.Sprintf("%.2f ms", value*1e3)
	}
	return fmt.Sprintf("%.0f ns", value*1e9)
}

// cells returns our figure, the allocations, the other figure, the ratio and the verdict.
func (m medians) cells(r row) (ours, allocations, beside, ratio, verdict string) {
	our, other := m.get(r.unit, r.ours), m.get(r.unit, r.beside)
	if r.unit == seconds {
		allocations = fmt.Sprintf("%.0f (%.0f)", m.get("allocs/op", r.ours), m.get("allocs/op", r.beside))
	}
	if r.target > 0 {
		if verdict = fmt.Sprintf("%.3g, met", r.target); our/other > r.target {
			verdict = fmt.Sprintf("%.3g, **missed**", r.target)
		}
	}
	return show(r.unit, our), allocations, show(r.unit, other), fmt.Sprintf("%.2f", our/other), verdict
}

func printRow(cells ...string) { fmt.Println("|", strings.Join(cells, " | "), "|") }

func main() {
	m, err := read(os.Stdin)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("| service recipe | memo | allocations | otter | ratio | target | phuslu/lru |\n|---|--:|--:|--:|--:|---|--:|")
	for _, r := range serviceRows {
		ours, allocations, beside, ratio, verdict := m.cells(r)
		printRow(r.what, ours, allocations, beside, ratio, verdict, show(r.unit, m.get(r.unit, strings.Replace(r.beside, "otter", "lru", 1))))
	}
	fmt.Println("\n| service recipe, `int64` keys | memo | otter | sturdyc | singleflight and a map |\n|---|--:|--:|--:|--:|")
	for _, group := range [][2]string{{"a hit", "ServiceHit/int64/"}, {"a miss with eviction", "ServiceMiss/1x/"}} {
		cells := []string{group[0]}
		for _, name := range []string{"memo", "otter", "sturdyc", "map"} {
			cells = append(cells, show(seconds, m.get(seconds, group[1]+name)))
		}
		printRow(cells...)
	}
	fmt.Println("\n| case | memo | allocations | beside | | ratio | target |\n|---|--:|--:|---|--:|--:|---|")
	for _, r := range rows {
		ours, allocations, beside, ratio, verdict := m.cells(r)
		printRow(r.what, ours, allocations, r.besideWhat, beside, ratio, verdict)
	}
	for _, r := range alone {
		printRow(r.what, show(seconds, m.get(seconds, r.ours)), "", "", "", "", "")
	}
	fmt.Println("\n| longest miss during | budget | `Bounded` | `LRU` |\n|---|--:|--:|--:|")
	for _, work := range []string{"nothing", "ForgetTag", "Clear", "Swap", "Save", "expiry"} {
		printRow(work, show(seconds, m.get(longest, "Pause/"+work+"/budget")), show(seconds, m.get(longest, "Pause/"+work+"/Bounded")), show(seconds, m.get(longest, "Pause/"+work+"/LRU")))
	}
}
