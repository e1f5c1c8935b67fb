// Package testmode tells tests how they are being run.
package testmode

import "testing"

// SkipUnderRace is for a test that does much work on a single goroutine, which the race detector
// would slow tenfold and find nothing in.
func SkipUnderRace(t testing.TB) {
	t.Helper()
	if Race {
		t.Skip("it runs without the race detector")
	}
}

// Size returns n where tests run at their full size, and otherwise a fifth of it.
func Size(n int) int {
	if All && !Race {
		return n
	}
	return n / 5
}
