//go:build all

package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// This file holds the present code to what was released: its API, and the data that it stored.

const release = "71fd388"

func export(repository, commit, archive string) error {
	if out, err := exec.Command("git", "-C", repository, "archive", "--output", archive, commit).CombinedOutput(); err != nil { //nolint:noctx // it is brief
		return fmt.Errorf(`the released commit %s is not in this clone, so nothing can be compared with it; fetch the history with "git fetch --unshallow" (%w: %s)`, commit, err, out)
	}
	return nil
}

func releasedTree(t *testing.T) (dir string) {
	t.Helper()
	dir = t.TempDir()
	require.NoError(t, export("..", release, filepath.Join(dir, "tree.tar")))
	run(t, dir, "tar", "-xf", "tree.tar")
	return dir
}

// buildOnTheRelease compiles the main.go of one of this module's programs.
func buildOnTheRelease(t *testing.T, program, binary string) {
	t.Helper()
	tree := releasedTree(t)
	source, err := os.ReadFile(filepath.Join(program, "main.go"))
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(filepath.Join(tree, "main.go"), source, 0o600))
	run(t, tree, "go", "build", "-o", binary, "main.go")
}

func TestAShallowCloneIsToldWhatItLacks(t *testing.T) {
	t.Parallel()
	clone := t.TempDir()
	run(t, clone, "git", "clone", "--quiet", "--depth", "1", publish(t), ".")
	assert.ErrorContains(t, export(clone, release, filepath.Join(clone, "tree.tar")), "the released commit "+release+" is not in this clone")
}

func TestTheAPIHasNoIncompatibleChange(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	apidiff, old, present := filepath.Join(dir, "apidiff"), filepath.Join(dir, "old"), filepath.Join(dir, "present")
	run(t, ".", "go", "build", "-o", apidiff, "golang.org/x/exp/cmd/apidiff")
	run(t, releasedTree(t), apidiff, "-m", "-w", old, module)
	run(t, "..", apidiff, "-m", "-w", present, module)
	incompatible := func(from, to string) string {
		out, err := exec.CommandContext(t.Context(), apidiff, "-m", "-incompatible", from, to).Output()
		require.NoError(t, err)
		return string(out)
	}
	assert.Empty(t, incompatible(old, present))
	assert.Contains(t, incompatible(present, old), "WithBudget: removed", "the other way round, it finds some")
}

func TestWhatOneReleaseStoredTheOtherReads(t *testing.T) {
	t.Parallel()
	old, present := filepath.Join(t.TempDir(), "old"), build(t, "e2e/archivist")
	buildOnTheRelease(t, "archivist", old)
	for _, programs := range [][2]string{{old, present}, {present, old}} {
		dir, addr := t.TempDir(), startRedis(t).addr
		written := run(t, dir, programs[0], "write", addr)
		require.Contains(t, written, "computed")
		for _, from := range []string{"files", "redis"} {
			assert.Equal(t, strings.ReplaceAll(written, "computed", "found"), run(t, dir, programs[1], from, addr), from)
		}
	}
}

var releasedWorker = &workerProgram{binary: "released", build: func(t *testing.T, binary string) { buildOnTheRelease(t, "worker", binary) }}

// During a deploy, each release reads what the other stored and hears what it drops.
func TestAFleetOfTwoReleases(t *testing.T) {
	t.Parallel()
	cluster, _ := startCluster(t)
	for _, addrs := range [][]string{{startRedis(t).addr}, cluster} {
		f := fleet{addrs: addrs, timeout: patience, dir: t.TempDir()}
		old, present := releasedWorker.start(t, f), presentWorker.start(t, f)
		old.ask("get kept")
		time.Sleep(1500 * time.Millisecond)
		require.Equal(t, "true", old.ask("peek kept"), "a heartbeat empties no table")

		for i, order := range [][3]*worker{{old, present, presentWorker.start(t, f)}, {present, old, releasedWorker.start(t, f)}} {
			for _, command := range []string{"forget", "clear", "tag", "learn", "swap"} {
				checkSpreads(t, command, order[0], order[1], order[2])
				checkVoidsTheLease(t, command, order[0], order[1], order[2])
			}
			large := fmt.Sprint("large", i)
			require.NoError(t, os.WriteFile(filepath.Join(f.dir, large), make([]byte, 1<<20), 0o600))
			order[0].ask("size " + large)
			require.NoError(t, os.Remove(filepath.Join(f.dir, large)))
			assert.Equal(t, "1048576", order[1].ask("size "+large))
			settled := awaitCleared(t, order[0], order[1])
			require.Equal(t, "<nil>", order[2].ask("clear"))
			settled()
			kill(order[2].cmd)
		}
	}
}
