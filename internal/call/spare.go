package call

import "sync"

// spares are lists for one batch's use, which would otherwise be most of its garbage.
type spares[T any] struct{ pool sync.Pool }

var (
	spareMembers spares[member]
	spareSlots   spares[slot]
)

// longestSpare keeps one huge batch from holding memory for the small ones after it.
const longestSpare = 1024

// take returns a list of n zero values.
func (s *spares[T]) take(n int) *[]T {
	if list, ok := s.pool.Get().(*[]T); ok && cap(*list) >= n {
		*list = (*list)[:n]
		return list
	}
	return new(make([]T, n))
}

func (s *spares[T]) give(list *[]T) {
	if cap(*list) <= longestSpare {
		clear(*list)
		s.pool.Put(list)
	}
}
