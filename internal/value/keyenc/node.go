package keyenc

import (
	"crypto/sha256"

	"github.com/memo/memo/internal/value/access"
)

// A node is what a reference leads to. Several references may lead to one node,
// and a node may lead back to itself.
//
// Sharing must not show in the key, yet must not cost exponential time. So a
// node is written out in full wherever it appears, but a long one shrinks to a
// digest that is remembered. A node from which a cycle can be reached has no
// finite full form: it is written once, and referred to by number after that.
type node struct {
	id    nodeID
	start int // where its tag is in the buffer
	loops int // Encoder.loops when it was opened
}

type nodeID struct {
	at     access.Address
	length int
	plan   *Plan
}

// A mark is what to write for a node that is met again.
type mark struct {
	tag    byte
	number int32
	digest *[sha256.Size]byte
}

// Every reference begins with one of these.
const (
	tagNil      = iota
	tagContent  // the content follows
	tagDigest   // the SHA-256 of the content follows
	tagAncestor // the depth of an unfinished node follows
	tagLooped   // the number of a finished node that reaches a cycle follows
	tagShort    // plus the length of a string, whose bytes follow
)

// maxContent is the longest node that is not replaced by its digest.
const maxContent = 128

// open begins a node. If the node is not fresh, it has been dealt with.
func (e *Encoder) open(id nodeID) (n node, fresh bool) {
	if e.repeat(id) {
		return n, false
	}
	if id.plan.mayLoop {
		e.remember(id, mark{tag: tagAncestor, number: int32(e.stack.depth)})
	}
	e.buf = append(e.buf, tagContent)
	return node{id, len(e.buf) - 1, e.loops}, true
}

func (e *Encoder) repeat(id nodeID) bool {
	if len(e.seen) == 0 {
		return false
	}
	m, ok := e.seen[id]
	switch {
	case !ok:
	case m.tag == tagDigest:
		e.buf = append(append(e.buf, tagDigest), m.digest[:]...)
	default:
		e.buf = append(e.buf, m.tag)
		e.Uint(uint64(m.number))
		e.loops++
	}
	return ok
}

func (e *Encoder) close(n node) {
	var sum *[sha256.Size]byte
	if content := e.buf[n.start+1:]; len(content) > maxContent {
		e.buf = e.buf[:n.start]
		sum = e.digest(content)
	}
	switch {
	case e.loops != n.loops:
		e.remember(n.id, mark{tag: tagLooped, number: int32(e.looped)})
		e.looped++
	case sum != nil:
		e.remember(n.id, mark{tag: tagDigest, digest: sum})
	case n.id.plan.mayLoop:
		delete(e.seen, n.id)
	}
}

func (e *Encoder) digest(content []byte) *[sha256.Size]byte {
	sum := sha256.Sum256(content)
	e.hashed += len(content)
	e.buf = append(append(e.buf, tagDigest), sum[:]...)
	return &sum
}

func (e *Encoder) remember(id nodeID, m mark) {
	if e.seen == nil {
		e.seen = map[nodeID]mark{}
	}
	e.seen[id] = m
}

// bytes writes a string or a non-nil byte slice. A long one is hashed where it
// lies.
func (e *Encoder) bytes(id nodeID, b []byte) {
	if len(b) <= maxContent {
		e.buf = append(append(e.buf, byte(tagShort+len(b))), b...)
		return
	}
	id.length = len(b)
	if !e.repeat(id) && e.afford(len(b)) {
		e.remember(id, mark{tag: tagDigest, digest: e.digest(b)})
	}
}
