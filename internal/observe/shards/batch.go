package shards

import "sync/atomic"

const batchSize = 128

// A batch gathers hashes without a lock. To record many at once takes a fraction of the time
// for each, since their waits for memory overlap.
type batch struct {
	// next has the batch's number in its high half, and the count of adds in its low one.
	next atomic.Uint64
	// hashes have the batch's number in the low bits that recency has no use for, by which
	// one that is not written yet is told from one that is.
	hashes [batchSize]atomic.Uint64
}

func (b *batch) add(hash uint64) (added, full bool) {
	next := b.next.Add(1)
	count := uint32(next)
	if added = count-1 < batchSize; added {
		b.hashes[count-1].Store(hash&^timeMask | next>>32&timeMask)
	}
	return added, count >= batchSize
}

// take begins the next batch. One goroutine at a time may call it.
func (b *batch) take(room []uint64) (hashes []uint64, lost int) {
	last := b.next.Swap((b.next.Load()>>32 + 1) << 32)
	for i := range min(uint32(last), batchSize) {
		if hash := b.hashes[i].Load(); hash&timeMask == last>>32&timeMask {
			room = append(room, hash&^timeMask)
		} else {
			lost++
		}
	}
	return room, lost
}
