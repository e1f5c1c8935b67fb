package catalog

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/memo/memo/internal/observe/history"
)

func TestCallsStayInTheirStepWhoeverComesBeforeTheTimer(t *testing.T) {
	for who, comeFirst := range map[string]func(*Function){
		"a call":            func(f *Function) { f.wake() },
		"the overview":      func(f *Function) { f.Lately() },
		"a chart":           func(f *Function) { f.History() },
		"another inspector": func(f *Function) { f.catalog.Inspect(false) },
	} {
		synctest.Test(t, func(t *testing.T) {
			c := new(Catalog)
			c.Inspect(false)
			f := c.NewFunction(Info{Name: "f"})
			f.List()
			for range 100 {
				f.Called(Hit, 0)
				f.Stir()
			}
			late := time.Now().Add(history.Step + time.Second)
			c.stepMu.Lock()
			c.stepEnds = late // so that the timer on its way does nothing
			c.stepMu.Unlock()
			time.Sleep(time.Until(late))

			comeFirst(f)
			c.endStep(late)
			var hits []uint64
			for _, p := range f.History() {
				hits = append(hits, p.Hits)
			}
			assert.Equal(t, []uint64{100, 0}, hits, who)
		})
	}
}
