package reflectmemo

import (
	"cmp"
	"slices"
)

// A ledger lists a table's entries in the order in which they were stored, each
// under a number that is never used again. It lets a reader take a huge table a
// few entries at a time, and spares tables from having to be iterable.
type ledger struct {
	lines   []line // by ascending seq
	blank   int    // lines whose entry has gone
	lastSeq uint64
}

type line struct {
	seq   uint64
	entry *entry
}

func (l *ledger) len() int { return len(l.lines) - l.blank }

func (l *ledger) add(e *entry) {
	l.lastSeq++
	e.seq = l.lastSeq
	l.lines = append(l.lines, line{e.seq, e})
}

// search returns the index of the first line numbered seq or higher.
func (l *ledger) search(seq uint64) (i int, found bool) {
	// Recent lines, the likeliest to go, have no gaps in their numbers yet.
	if back := l.lastSeq - seq; back < uint64(len(l.lines)) {
		if i = len(l.lines) - 1 - int(back); l.lines[i].seq == seq {
			return i, true
		}
	}
	return slices.BinarySearchFunc(l.lines, seq, func(l line, seq uint64) int { return cmp.Compare(l.seq, seq) })
}

func (l *ledger) find(seq uint64) *entry {
	if i, found := l.search(seq); found {
		return l.lines[i].entry
	}
	return nil
}

// remove reports whether e was listed.
func (l *ledger) remove(e *entry) bool {
	i, found := l.search(e.seq)
	if !found || l.lines[i].entry != e {
		return false
	}
	l.lines[i].entry = nil
	if l.blank++; l.blank > l.len()+32 {
		l.lines, l.blank = slices.DeleteFunc(l.lines, func(l line) bool { return l.entry == nil }), 0
		if cap(l.lines) > max(4*len(l.lines), shrinkAbove) {
			l.lines = slices.Clone(l.lines)
		}
	}
	return true
}

func (l *ledger) clear() { l.lines, l.blank = nil, 0 }

func (l *ledger) all() []*entry {
	all := make([]*entry, 0, l.len())
	for _, line := range l.lines {
		if line.entry != nil {
			all = append(all, line.entry)
		}
	}
	return all
}

// before returns up to n entries numbered below seq, newest first.
func (l *ledger) before(seq uint64, n int) []*entry {
	entries := make([]*entry, 0, n)
	i, _ := l.search(seq)
	for i--; i >= 0 && len(entries) < n; i-- {
		if e := l.lines[i].entry; e != nil {
			entries = append(entries, e)
		}
	}
	return entries
}
