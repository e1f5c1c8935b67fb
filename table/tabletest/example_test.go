package tabletest_test

import (
	"fmt"

	"github.com/memo/memo/table"
	"github.com/memo/memo/table/tabletest"
)

func ExampleCheck() {
	err := tabletest.Check(func() table.Table { return table.FIFO(10) })
	fmt.Println(err)
	// Output: <nil>
}
