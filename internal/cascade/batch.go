package cascade

// NewBatch returns a running node for a run that several computations share. Each must Join it.
func (h *Holder) NewBatch() *Node { return &Node{holder: h, kind: batch, root: lastRoot.Add(1)} }

// Join makes the readers depend on whatever a batch reads.
func (r Readers) Join(shared *Node) Dropped {
	mu.Lock()
	defer unlock()
	if shared.state == gone {
		return invalidate(r[:])
	}
	for _, reader := range r {
		if reader != nil && reader.state == running {
			link(reader, shared)
		}
	}
	return nil
}

// PassOn counts what a batch has read so far as read by those who joined it.
func (n *Node) PassOn() {
	mu.Lock()
	defer unlock()
	for reader := range n.readers.all {
		if n.hasRead && reader.state == running {
			reader.hasRead, reader.expires = true, earlier(reader.expires, n.expires)
		}
	}
}

// EndBatch is End for a batch. One that has read nothing leaves no trace.
func (n *Node) EndBatch() {
	mu.Lock()
	defer unlock()
	if n.state != running {
		return
	}
	if !n.hasRead {
		for reader := range n.readers.all {
			reader.reads.remove(n)
		}
		n.readers = set{}
	}
	n.release()
}
