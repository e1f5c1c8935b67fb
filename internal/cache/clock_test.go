package cache

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/table"
)

func TestAnEndOfItsOwnHoldsOnTheWallClock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := New(table.LRU(1), Lifetimes{FromResults: true}, new(catalog.Figures))
		moveWallClock := func(d time.Duration) {
			c.wall.wallEpoch = c.wall.wallEpoch.Add(-d)
			c.Now()
		}
		e := &Entry{Born: c.Now()}
		c.Complete(e, Key{}, 0, &Traits{Ends: Ends{Own: new(time.Hour)}})
		c.Add([]*Entry{e})

		moveWallClock(-24 * time.Hour)
		time.Sleep(20 * time.Minute)
		moveWallClock(39 * time.Minute) // as while the machine sleeps
		assert.Same(t, e, c.Get(Key{}))
		moveWallClock(time.Minute)
		assert.Nil(t, c.Get(Key{}))
	})
}
