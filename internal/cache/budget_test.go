package cache_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/internal/budget"
	"github.com/memo/memo/internal/cache"
	"github.com/memo/memo/internal/observe/catalog"
)

func TestAnEntryThatWasEvictedUnawaresIsNotReplaced(t *testing.T) {
	b, figures := new(budget.Budget), new(catalog.Figures)
	b.SetLimit(1 << 20)
	f := fixture{cache.NewWithin(b, cache.Lifetimes{}, figures), figures}
	// Another table is told first, and holds up the news.
	told, goOn, done := make(chan struct{}), make(chan struct{}), make(chan struct{})
	other := budget.NewTable(b, func() {
		close(told)
		<-goOn
	})
	other.Put(&budget.Entry{Key: keyOf(9)}, budget.Price{Size: 100_000}, false)
	f.get(1, 1)
	old := f.Get(keyOf(1))
	go func() {
		defer close(done)
		b.SetLimit(1)
	}()
	<-told
	b.SetLimit(1 << 20)

	_, l, role := f.begin(1)
	require.Equal(t, cache.Loader, role)
	assert.False(t, f.Replace(old, f.entry(1, 2, cache.Traits{})))
	f.finish(l, f.entry(1, 3, cache.Traits{}))
	close(goOn)
	<-done
	f.Forget(keyOf(1))
	assert.Nil(t, f.Get(keyOf(1)))
	assert.Nil(t, other.Peek(keyOf(9)))
}
