package cache

import "math/rand/v2"

// loads is those in flight, by age and by key. It links them through their own fields,
// since a Go map would cost a miss about as much again. A key has several if one was
// invalidated or overdue, and the newest comes first.
type loads struct {
	oldest, newest *Load
	len            int
	buckets        []*Load // a power of two of them
}

const leastBuckets = 8

var loadSeed = rand.Uint64()

func (ls *loads) bucket(key Key) **Load {
	if ls.buckets == nil {
		ls.buckets = make([]*Load, leastBuckets)
	}
	return &ls.buckets[key.Hash(loadSeed)&uint64(len(ls.buckets)-1)]
}

func (ls *loads) index(l *Load) {
	bucket := ls.bucket(l.key)
	l.sameBucket, *bucket = *bucket, l
}

func (ls *loads) add(l *Load) {
	if ls.len++; ls.len > max(len(ls.buckets), leastBuckets) {
		ls.buckets = make([]*Load, 4*len(ls.buckets))
		for other := ls.oldest; other != nil; other = other.newer {
			ls.index(other)
		}
	}
	ls.index(l)
	if l.older = ls.newest; l.older != nil {
		l.older.newer = l
	} else {
		ls.oldest = l
	}
	ls.newest = l
}

// remove leaves l.sameBucket, for invalidateOlder.
func (ls *loads) remove(l *Load) {
	link := ls.bucket(l.key)
	for *link != l {
		link = &(*link).sameBucket
	}
	*link = l.sameBucket
	if l.older != nil {
		l.older.newer = l.newer
	} else {
		ls.oldest = l.newer
	}
	if l.newer != nil {
		l.newer.older = l.older
	} else {
		ls.newest = l.older
	}
	l.older, l.newer = nil, nil
	if ls.len--; ls.len == 0 && len(ls.buckets) > shrinkAbove {
		ls.buckets = nil
	}
}

// current returns the newest load of key that has not been invalidated, or nil.
func (ls *loads) current(key Key) *Load {
	if ls.len == 0 {
		return nil
	}
	l := *ls.bucket(key)
	for l != nil && (l.key != key || l.invalid) {
		l = l.sameBucket
	}
	return l
}

func (ls *loads) invalidate(key Key) {
	if ls.len > 0 {
		invalidateFrom(*ls.bucket(key), key)
	}
}

// invalidateOlder keeps an overdue load from replacing the entry of l, just removed.
func (ls *loads) invalidateOlder(l *Load) { invalidateFrom(l.sameBucket, l.key) }

func invalidateFrom(l *Load, key Key) {
	for ; l != nil; l = l.sameBucket {
		if l.key == key {
			l.invalidate()
		}
	}
}
