package recipes

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/reflectmemo"
)

func TestEachMatcherHasItsOwnTable(t *testing.T) {
	for flags, want := range map[string]bool{"": false, "(?i)": true} {
		got, err := NewMatcher(flags).Match("go", "GO")
		require.NoError(t, err)
		assert.Equal(t, want, got)
	}
}

func TestAPatternIsCompiledOnceAnHour(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		matcher := NewMatcher("") // inside the bubble, with an empty table
		for _, wait := range []time.Duration{0, time.Minute, time.Hour} {
			time.Sleep(wait) // takes no real time
			_, err := matcher.Match("go+d", "good")
			require.NoError(t, err)
		}
		m, _ := reflectmemo.Of(matcher.compile)
		assert.EqualValues(t, 2, m.Stats().Misses)
		assert.Zero(t, m.Stats().Bypassed) // no call ran uncached
	})
}
