package terminal

import (
	"fmt"
	"time"
)

// Unknown stands in for a figure that there is not.
const Unknown = "–"

// Percent writes a share of 1.
func Percent(share float64) string { return fmt.Sprintf("%.1f%%", 100*share) }

// Duration writes a time to two figures, in the unit that suits it.
func Duration(seconds float64) string {
	const day = 24 * time.Hour
	if seconds <= 0 {
		return Unknown
	}
	for _, unit := range []struct {
		size time.Duration
		name string
	}{{day, "d"}, {time.Hour, "h"}, {time.Minute, "min"}, {time.Second, "s"}, {time.Millisecond, "ms"}, {time.Microsecond, "µs"}} {
		if n := seconds / unit.size.Seconds(); n >= 10 {
			return fmt.Sprintf("%.0f %s", n, unit.name)
		} else if n >= 1 {
			return fmt.Sprintf("%.1f %s", n, unit.name)
		}
	}
	return fmt.Sprintf("%.0f ns", seconds*1e9)
}
