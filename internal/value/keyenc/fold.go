package keyenc

import (
	"reflect"
	"unicode"
	"unicode/utf8"

	"github.com/memo/memo/internal/value/access"
)

// foldedText writes one encoding for all strings that strings.EqualFold holds
// equal, except that different invalid bytes stay different.
func (e *Encoder) foldedText(p *Plan, v reflect.Value) {
	s := v.String()
	n, fresh := e.open(nodeID{access.AddressOf(v), len(s), p})
	if !fresh || !e.afford(len(s)) {
		return
	}
	e.Uint(uint64(utf8.RuneCountInString(s)))
	for len(s) > 0 {
		r, size := utf8.DecodeRuneInString(s)
		if r == utf8.RuneError && size == 1 {
			e.Uint(unicode.MaxRune + uint64(s[0]))
		} else {
			e.Uint(uint64(foldRune(r)))
		}
		s = s[size:]
	}
	e.close(n)
}

// foldRune returns the lowest rune that differs from r only in case.
func foldRune(r rune) rune {
	lowest := r
	for other := unicode.SimpleFold(r); other != r; other = unicode.SimpleFold(other) {
		lowest = min(lowest, other)
	}
	return lowest
}

// Folding is embedded in a keyer that does no more than use folded plans, so
// that a caller who knows the static types can use them directly.
type Folding struct{}

// Folds is the mark that Folding leaves.
func (Folding) Folds() {}
