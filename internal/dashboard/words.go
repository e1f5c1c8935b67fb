package dashboard

import (
	"fmt"
	"math"
	"strconv"
	"time"
)

// Count writes n with commas between its thousands.
func Count(n uint64) string {
	digits := strconv.FormatUint(n, 10)
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}

// Bytes writes a size to two figures or more, in the unit that suits it.
func Bytes(bytes int64) string {
	for i, name := range []string{"GiB", "MiB", "KiB"} {
		if n := float64(bytes) / float64(int64(1)<<(30-10*i)); n >= 10 {
			return fmt.Sprintf("%.0f %s", n, name)
		} else if n >= 1 {
			return fmt.Sprintf("%.1f %s", n, name)
		}
	}
	return fmt.Sprintf("%d B", bytes)
}

func mebibytes(bytes int64) string {
	switch n := float64(bytes) / (1 << 20); {
	case n < 0.1:
		return "under 0.1 MiB"
	case n < 10:
		return fmt.Sprintf("%.1f MiB", n)
	}
	return Count(uint64(bytes+1<<19)>>20) + " MiB"
}

func percent(share float64) string { return fmt.Sprintf("%.0f%%", math.Round(100*share)) }

// span writes a time in the largest unit of which it is a whole number.
func span(d time.Duration) string {
	for _, unit := range []struct {
		size time.Duration
		name string
	}{{time.Hour, "h"}, {time.Minute, "min"}, {time.Second, "s"}, {time.Millisecond, "ms"}} {
		if d >= unit.size && d%unit.size == 0 {
			return fmt.Sprint(int64(d/unit.size), " ", unit.name)
		}
	}
	return d.String()
}
