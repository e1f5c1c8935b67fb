package catalog

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// A NoteKind is what a reason is the reason for.
type NoteKind string

// The kinds of note.
const (
	NoteBypass  NoteKind = "bypass"  // a call ran uncached
	NoteLocal   NoteKind = "local"   // a call or its result did not reach the shared store, or a file
	NoteClash   NoteKind = "clash"   // the name under which results are shared is another's too
	NoteFailure NoteKind = "failure" // a computation failed
	// NoteAttached is for a call that ran on its caller's context, in spite of Detached or BatchWindow.
	NoteAttached NoteKind = "attached"
	// NoteLostPanic is for a panic that no caller was there to get.
	NoteLostPanic NoteKind = "lostPanic"

	// These two are ways in which a hit could be wrong, unseen.
	NoteSharedResult NoteKind = "sharedResult" // a result changes as it is used, or keeps an argument
	NoteIdentity     NoteKind = "identity"     // an argument's data is not part of the key
)

// Two reasons for a bypass that are no fault.
const (
	ReasonOff  = "memoization is switched off"
	ReasonWhen = "the When condition is false"
)

// A Note is a reason, free of user data, and how often it applied.
type Note struct {
	Kind   NoteKind `json:"kind"`
	Reason string   `json:"reason"`
	Count  uint64   `json:"count"`
	// Over means that it has not applied for ten minutes, in which there were calls.
	Over bool `json:"over,omitempty"`
}

// A Mismatch is a stored result that Verify could not reproduce.
type Mismatch struct {
	At   time.Time `json:"at"`
	Args []string  `json:"args"`
	Path string    `json:"path"`
	// BarePath is Path without map keys, for where values are hidden.
	BarePath string `json:"-"`
}

const (
	maxReasons    = 8 // of one kind
	maxMismatches = 10
	otherReasons  = "other reasons"
)

type notes struct {
	reasons atomic.Pointer[[]*reason] // copied on write, so that counting takes no lock

	mu         sync.Mutex
	mismatches []Mismatch
}

type reason struct {
	kind NoteKind
	text string
	tally

	// These are as of when the count was last seen to change. The lock of the notes guards them.
	changed      time.Time
	count, calls uint64
	over         bool
}

const overAfter = 10 * time.Minute

// dateNotes finds which reasons are over. It is called as the history is recorded.
func (n *notes) dateNotes(now time.Time, calls uint64) {
	known := n.reasons.Load()
	if known == nil {
		return
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, r := range *known {
		if count, _ := r.read(); count != r.count {
			r.changed, r.count, r.calls = now, count, calls
		}
		r.over = now.Sub(r.changed) >= overAfter && calls > r.calls
	}
}

// Note counts one more occasion of a reason.
func (n *notes) Note(kind NoteKind, text string) {
	for {
		known, ofKind := n.reasons.Load(), 0
		var list []*reason
		if known != nil {
			list = *known
		}
		for _, r := range list {
			if r.kind == kind && (r.text == text || r.text == otherReasons) {
				r.add(0)
				return
			}
			if r.kind == kind {
				ofKind++
			}
		}
		if ofKind == maxReasons {
			text = otherReasons
		}
		list = append(slices.Clip(list), &reason{kind: kind, text: text})
		n.reasons.CompareAndSwap(known, &list)
	}
}

// Notes returns the reasons, in the order in which they first came up.
func (n *notes) Notes() []Note {
	all := []Note{}
	n.mu.Lock()
	defer n.mu.Unlock()
	if known := n.reasons.Load(); known != nil {
		for _, r := range *known {
			count, _ := r.read()
			all = append(all, Note{r.kind, r.text, count, r.over && count == r.count})
		}
	}
	return all
}

// AddMismatch keeps m among the latest few.
func (n *notes) AddMismatch(m Mismatch) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.mismatches = slices.Insert(n.mismatches[:min(len(n.mismatches), maxMismatches-1)], 0, m)
}

// Mismatches returns the latest few, newest first.
func (n *notes) Mismatches(values bool) []Mismatch {
	n.mu.Lock()
	defer n.mu.Unlock()
	all := append([]Mismatch{}, n.mismatches...)
	for i := range all {
		if !values {
			all[i].Args, all[i].Path = slices.Repeat([]string{Hidden}, len(all[i].Args)), all[i].BarePath
		}
	}
	return all
}
