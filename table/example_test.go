package table_test

import (
	"fmt"
	"strings"

	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/table"
)

func Example() {
	upper := reflectmemo.Wrap(strings.ToUpper, reflectmemo.WithTable(table.LRU(2)))
	for _, s := range []string{"a", "b", "a", "c"} {
		upper(s)
	}
	m, _ := reflectmemo.Of(upper)
	fmt.Println(m.Snapshot())
	// Output: [{[a] [A]} {[c] [C]}]
}

func ExampleBudget() {
	budget := table.NewBudget(1 << 20)
	upper := reflectmemo.Wrap(strings.ToUpper, reflectmemo.WithBudget(budget))
	repeat := reflectmemo.Wrap(strings.Repeat, reflectmemo.WithBudget(budget))
	for n := range 1000 {
		upper(fmt.Sprint("key ", n))
		repeat("x", 10_000+n)
	}
	fmt.Println(budget.Used() <= budget.Limit())
	// Output: true
}
