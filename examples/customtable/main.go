// Customtable implements table.Table, and checks it with tabletest.
package main

import (
	"fmt"
	"log"
	"strings"
	"sync/atomic"

	"github.com/memo/memo/keys"
	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/table"
	"github.com/memo/memo/table/tabletest"
)

// latest remembers only the last call. Writes never overlap, so one atomic
// pointer is all the locking that it needs.
type latest struct{ entry atomic.Pointer[table.Entry] }

func (t *latest) Get(key keys.Key) table.Entry {
	if e := t.entry.Load(); e != nil && (*e).Key() == key {
		return *e
	}
	return nil
}

func (t *latest) Peek(key keys.Key) table.Entry { return t.Get(key) }

func (t *latest) Put(e table.Entry) (evicted []table.Entry) {
	if old := t.entry.Swap(&e); old != nil && (*old).Key() != e.Key() {
		return []table.Entry{*old}
	}
	return nil
}

func (t *latest) Delete(key keys.Key) {
	if t.Get(key) != nil {
		t.Clear()
	}
}

func (t *latest) Clear()     { t.entry.Store(nil) }
func (t *latest) Limit() int { return 1 }

func main() {
	if err := tabletest.Check(func() table.Table { return new(latest) }); err != nil {
		log.Fatal(err)
	}
	upper := reflectmemo.Wrap(strings.ToUpper, reflectmemo.WithTable(new(latest)))
	fmt.Println(upper("a"), upper("a"), upper("b"), upper("a"))
	m, _ := reflectmemo.Of(upper)
	fmt.Println(m.Stats().Hits, "hit,", m.Stats().Evicted, "evicted")
}
