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
