package tabletest_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/memo/memo/keys"
	"github.com/memo/memo/table"
	"github.com/memo/memo/table/tabletest"
)

type (
	neverDeletes   struct{ table.Table }
	neverClears    struct{ table.Table }
	evictsSilently struct{ table.Table }
	overLimit      struct{ table.Table }
	keepsTheFirst  struct{ table.Table }
)

func (*neverDeletes) Delete(keys.Key) {}
func (*neverClears) Clear()           {}
func (*overLimit) Limit() int         { return 5 }

func (t *evictsSilently) Put(e table.Entry) []table.Entry {
	t.Table.Put(e)
	return nil
}

func (t *keepsTheFirst) Put(e table.Entry) []table.Entry {
	if t.Peek(e.Key()) != nil {
		return nil
	}
	return t.Table.Put(e)
}

func TestCheckFindsBrokenTables(t *testing.T) {
	for _, c := range []struct {
		want  string
		build func(table.Table) table.Table
	}{
		{"was replaced, deleted", func(t table.Table) table.Table { return &neverDeletes{t} }},
		{"was replaced, deleted", func(t table.Table) table.Table { return &neverClears{t} }},
		{"the entries held are not those put", func(t table.Table) table.Table { return &evictsSilently{t} }},
		{"the limit is 5", func(t table.Table) table.Table { return &overLimit{t} }},
		{"put last does not come back", func(t table.Table) table.Table { return &keepsTheFirst{t} }},
		{"is not a pointer", func(t table.Table) table.Table { return struct{ table.Table }{t} }},
	} {
		assert.ErrorContains(t, tabletest.Check(func() table.Table { return c.build(table.LRU(50)) }), c.want)
	}
}
