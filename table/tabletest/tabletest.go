// Package tabletest checks that an implementation of table.Table keeps the
// interface's contract.
package tabletest

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"reflect"
	"sync"

	"github.com/memo/memo/keys"
	"github.com/memo/memo/table"
)

// Check exercises tables made by newTable, and returns all that it finds wrong.
// Each must be empty and have room for at least one entry of 100 bytes; a small
// limit tests eviction best. Run it with the race detector.
func Check(newTable func() table.Table) error {
	var problems []error
	for _, check := range []struct {
		name string
		run  func(table.Table) error
	}{
		{"one entry", checkOneEntry},
		{"random use", func(t table.Table) error { return checkAgainstModel(t, 20_000) }},
		{"concurrent use", checkConcurrentUse},
	} {
		if err := check.run(newTable()); err != nil {
			problems = append(problems, fmt.Errorf("tabletest: %s: %w", check.name, err))
		}
	}
	return errors.Join(problems...)
}

const keyCount = 500

type entry struct{ n int }

func (e *entry) Key() keys.Key { return keyOf(e.n) }
func (*entry) Size() int64     { return 100 }

func keyOf(n int) keys.Key {
	k, _ := keys.Of(n) // an int always has a key
	return k
}

func checkOneEntry(t table.Table) error {
	if reflect.TypeOf(t).Kind() != reflect.Pointer {
		return fmt.Errorf("%T is not a pointer", t)
	}
	key := keyOf(1)
	t.Delete(key)
	if t.Get(key) != nil || t.Peek(key) != nil {
		return errors.New("a new table is not empty")
	}
	for _, e := range []table.Entry{&entry{1}, &entry{1}} {
		if len(t.Put(e)) > 0 {
			return errors.New("an eviction is reported from a table with one key")
		}
		if t.Get(key) != e || t.Peek(key) != e {
			return errors.New("the entry that was put last does not come back")
		}
	}
	return nil
}

// A model is what the table must hold, going by what it has reported.
type model map[keys.Key]table.Entry

func checkAgainstModel(t table.Table, steps int) error {
	random, want := rand.New(rand.NewPCG(1, 2)), model{}
	for range steps {
		n := random.IntN(keyCount)
		switch action := random.IntN(1000); {
		case action == 0:
			t.Clear()
			clear(want)
		case action < 100:
			t.Delete(keyOf(n))
			delete(want, keyOf(n))
		case action < 500:
			if err := want.put(t, &entry{n}); err != nil {
				return err
			}
		default:
			if got := t.Get(keyOf(n)); got != nil && got != want[keyOf(n)] {
				return errors.New("a lookup returns an entry that was replaced, deleted, cleared or reported as evicted")
			}
		}
	}
	if err := want.put(t, &entry{0}); err != nil {
		return err
	}
	for n := range keyCount {
		if t.Peek(keyOf(n)) != want[keyOf(n)] {
			return errors.New("the entries held are not those put, less those deleted or reported as evicted")
		}
	}
	return nil
}

func (m model) put(t table.Table, e table.Entry) error {
	m[e.Key()] = e
	for _, evicted := range t.Put(e) {
		if t.Peek(evicted.Key()) == evicted {
			return errors.New("an entry that was reported as evicted is still there")
		}
		if m[evicted.Key()] == evicted {
			delete(m, evicted.Key())
		}
	}
	if l, ok := t.(interface{ Limit() int }); ok && l.Limit() > 0 && len(m) > l.Limit() {
		return fmt.Errorf("%d entries are held or unaccounted for, and the limit is %d", len(m), l.Limit())
	}
	return nil
}

func checkConcurrentUse(t table.Table) error {
	var wg sync.WaitGroup
	problems := make([]error, 4)
	wg.Go(func() { problems[0] = checkAgainstModel(t, 5000) })
	for reader := 1; reader < len(problems); reader++ {
		wg.Go(func() {
			for n := range 10_000 {
				key := keyOf(n % keyCount)
				for _, e := range []table.Entry{t.Get(key), t.Peek(key)} {
					if e != nil && e.Key() != key {
						problems[reader] = errors.New("a reader got the entry of another key")
					}
				}
			}
		})
	}
	wg.Wait()
	return errors.Join(problems...)
}
