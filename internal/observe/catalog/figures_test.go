package catalog

import (
	"fmt"
	"math"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestATallyLosesNothingUnderContention(t *testing.T) {
	var sum tally
	var wg sync.WaitGroup
	for _, d := range []time.Duration{0, 1, time.Second, 3 * time.Hour} {
		wg.Go(func() {
			for i := range 600_000 {
				if sum.add(d); i == 550_000 {
					sum.read()
				}
			}
		})
	}
	wg.Wait()
	count, seconds := sum.read()
	assert.EqualValues(t, 2_400_000, count)
	assert.InEpsilon(t, 600_000*10_801.0, seconds, 1e-9)
}

func TestATallyOutgrowsADuration(t *testing.T) {
	var sum tally
	sum.add(math.MaxInt64)
	sum.add(math.MaxInt64)
	sum.add(-1)
	count, seconds := sum.read()
	assert.EqualValues(t, 3, count)
	assert.InEpsilon(t, 2*time.Duration(math.MaxInt64).Seconds(), seconds, 1e-9)
}

func TestPercentilesAreWithinAnEighth(t *testing.T) {
	var f Figures
	assert.Zero(t, f.Percentiles())
	for i := range 1000 {
		f.timeComputation(time.Duration(i+1) * time.Millisecond)
	}
	f.timeComputation(math.MaxInt64)
	p := f.Percentiles()
	assert.InEpsilonSlice(t, []float64{0.5, 0.9, 0.99}, []float64{p.P50, p.P90, p.P99}, 0.125)
}

func TestReasonsAreBounded(t *testing.T) {
	var n notes
	for i := range 100 {
		n.Note(NoteBypass, fmt.Sprint(i))
	}
	n.Note(NoteBypass, "0")
	all := n.Notes()
	assert.Len(t, all, maxReasons+1)
	assert.Equal(t, Note{Kind: NoteBypass, Reason: "0", Count: 2}, all[0])
	assert.Equal(t, Note{Kind: NoteBypass, Reason: otherReasons, Count: 100 - maxReasons}, all[maxReasons])
}
