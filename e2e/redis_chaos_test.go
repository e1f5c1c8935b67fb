//go:build unix && all

package e2e

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var (
	chaosSeed   = flag.Uint64("chaos-seed", 1, "the seed of the run with random trouble")
	chaosRounds = flag.Int("chaos-rounds", 1, "how often that run goes through each kind of trouble")
)

// truth is what the workers' function reads: a file for each key, with its version.
type truth struct {
	t   *testing.T
	dir string

	mu        sync.Mutex
	versions  map[string]int
	forgotten map[string][]forgetting
	// reachable is when Redis last came back from a pause. While it is paused, that is
	// in the future.
	reachable time.Time
}

// A forgetting is an invalidation that returned no error, of all before a version.
type forgetting struct {
	version int
	at      time.Time
}

func (tr *truth) change(key string) int {
	tr.mu.Lock()
	defer tr.mu.Unlock()
	tr.versions[key]++
	draft := filepath.Join(tr.dir, "draft")
	assert.NoError(tr.t, os.WriteFile(draft, []byte(strconv.Itoa(tr.versions[key])), 0o600))
	assert.NoError(tr.t, os.Rename(draft, filepath.Join(tr.dir, key)))
	return tr.versions[key]
}

func (tr *truth) forgot(key string, version int) {
	tr.mu.Lock()
	defer tr.mu.Unlock()
	tr.forgotten[key] = append(tr.forgotten[key], forgetting{version, time.Now()})
}

func (tr *truth) pause(d time.Duration) {
	tr.mu.Lock()
	defer tr.mu.Unlock()
	tr.reachable = time.Now().Add(d)
}

// overdue returns for how long, with Redis in reach, a result had been forgotten.
func (tr *truth) overdue(key string, version int, asked time.Time) time.Duration {
	tr.mu.Lock()
	defer tr.mu.Unlock()
	for _, f := range tr.forgotten[key] {
		if f.version > version {
			return min(asked.Sub(f.at), asked.Sub(tr.reachable))
		}
	}
	return 0
}

type tally struct {
	calls, invalidations int
	stalest              time.Duration
}

func (tr *truth) drive(w *worker, keys int, random *rand.Rand, done *atomic.Bool) (sum tally) {
	for ; !done.Load(); time.Sleep(time.Millisecond) {
		key, asked := fmt.Sprint("key", random.IntN(keys)), time.Now()
		if random.IntN(40) > 0 {
			version, err := strconv.Atoi(w.ask("get " + key))
			assert.NoError(tr.t, err)
			sum.calls, sum.stalest = sum.calls+1, max(sum.stalest, tr.overdue(key, version, asked))
			continue
		}
		command := []string{"forget", "tag"}[random.IntN(2)]
		if random.IntN(1000) == 0 { // seldom, since it would hide a lost message
			command = "clear"
		}
		if version := tr.change(key); w.ask(command+" "+key) == "<nil>" {
			tr.forgot(key, version)
			sum.invalidations++
		}
	}
	return sum
}

// It is not parallel, since it holds processes to a time.
func TestNoProcessServesAForgottenResultPastTheBound(t *testing.T) {
	s := startSentinel(t)
	tr := &truth{t: t, dir: t.TempDir(), versions: map[string]int{}, forgotten: map[string][]forgetting{}}
	const keys = 200
	for key := range keys {
		tr.change(fmt.Sprint("key", key))
	}
	var done atomic.Bool
	var wg sync.WaitGroup
	tallies := make([]tally, 4)
	for i := range tallies {
		w := presentWorker.start(t, fleet{addrs: []string{s.addr}, master: masterName, timeout: 250 * time.Millisecond, dir: tr.dir})
		wg.Go(func() { tallies[i] = tr.drive(w, keys, rand.New(rand.NewPCG(*chaosSeed, uint64(i+1))), &done) })
	}
	defer wg.Wait()
	defer done.Store(true)

	random := rand.New(rand.NewPCG(*chaosSeed, 0))
	pause := func() time.Duration {
		d := time.Duration(100+random.IntN(1500)) * time.Millisecond
		tr.pause(d)
		return d
	}
	failOver := func() {
		s.failOver()
		time.Sleep(noticed) // for a process that stays on the old master to show it
		s.replica.follow(s.master)
	}
	troubles := []func(){
		failOver, failOver,
		func() { s.master.do("client", "kill", "type", "pubsub") },
		func() { s.master.do("client", "kill", "type", "normal") },
		func() { d := pause(); s.master.do("client", "pause", d.Milliseconds()); time.Sleep(d) },
		func() {
			d := pause()
			s.master.signal(syscall.SIGSTOP)
			time.Sleep(d)
			s.master.signal(syscall.SIGCONT)
		},
	}
	for range *chaosRounds {
		for _, i := range random.Perm(len(troubles)) {
			time.Sleep(time.Duration(random.IntN(1500)) * time.Millisecond)
			troubles[i]()
		}
	}
	time.Sleep(noticed)
	done.Store(true)
	wg.Wait()
	for _, sum := range tallies {
		t.Logf("%d calls, %d invalidations; a forgotten result was served for at most %v", sum.calls, sum.invalidations, sum.stalest)
		require.Positive(t, sum.invalidations)
		assert.Less(t, sum.stalest, statedBound+500*time.Millisecond)
	}
}
