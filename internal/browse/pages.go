package browse

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/memo/memo/internal/cache"
	"github.com/memo/memo/internal/entries"
	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/internal/signature"
)

const (
	// pageChunk is how many entries a reader takes from the cache at a time.
	pageChunk = 256
	// searchLimit is how long one page is searched for. The cursor goes on from there.
	searchLimit = time.Second
	// maxRank is how far a sorted list can be paged.
	maxRank = 10_000
	// exactMark begins the cursor of a search that is still at its exact matches.
	exactMark = "="
)

// A search is one query at work.
type search struct {
	view
	catalog.Query
	text string // in lower case
	page catalog.Page
}

func (v view) Entries(ctx context.Context, q catalog.Query) (catalog.Page, error) {
	s := &search{view: v, Query: q, text: strings.ToLower(q.Search), page: catalog.Page{Entries: []catalog.Entry{}}}
	if s.Until.IsZero() {
		s.Until = time.Now().Add(searchLimit)
	}
	cursor, atExact := strings.CutPrefix(q.Cursor, exactMark)
	from := uint64(math.MaxUint64)
	if cursor != "" {
		var ours bool
		if from, ours, _ = v.parseID(cursor); !ours {
			return s.page, catalog.ErrBadID
		}
	}
	switch {
	case q.Search != "" && v.Mask(q.Values) != "":
	case q.Order != catalog.Newest && cursor == "":
		s.sorted(ctx, 0)
	case q.Order != catalog.Newest: // whose cursor is a count
		s.sorted(ctx, int(min(from, maxRank)))
	case q.Search == "":
		s.list(ctx, from, "", func(*cache.Entry) bool { return true })
	default:
		if q.Match != catalog.OnlyPartial && (atExact || cursor == "") {
			s.listExact(ctx, from)
			from = math.MaxUint64
		}
		if q.Match != catalog.OnlyExact && s.page.Next == "" {
			s.list(ctx, from, "", func(e *cache.Entry) bool { found, exact := s.match(e); return found && !exact })
		}
	}
	return s.page, ctx.Err()
}

// each gives the entries numbered below one, newest first, until visit reports false.
func (v view) each(ctx context.Context, before uint64, visit func(*cache.Entry) bool) {
	for ctx.Err() == nil {
		chunk := v.Cache.Before(before, pageChunk)
		for _, e := range chunk {
			if before = e.Seq(); !visit(e) {
				return
			}
		}
		if len(chunk) < pageChunk {
			return
		}
	}
}

// list adds entries to the page. If it stops short, the cursor begins with mark.
func (s *search) list(ctx context.Context, before uint64, mark string, wanted func(*cache.Entry) bool) {
	looked := 0
	s.each(ctx, before, func(e *cache.Entry) bool {
		looked++
		if isLate := s.text != "" && looked%16 == 0 && time.Now().After(s.Until); isLate || wanted(e) && !s.add(e) {
			s.page.Next = mark + s.id(e.Seq()+1)
		}
		return s.page.Next == ""
	})
}

// add reports false if the page is full.
func (s *search) add(e *cache.Entry) bool {
	if len(s.page.Entries) == s.Limit {
		return false
	}
	shown := s.show(e, s.Values)
	shown.Exact = s.text != "" && s.isExact(shown.Args)
	s.page.Entries = append(s.page.Entries, shown)
	return true
}

// listExact begins with the entry that the text is the key of, which a large table may take many
// pages to come to.
func (s *search) listExact(ctx context.Context, before uint64) {
	isExact := func(e *cache.Entry) bool { return s.isExact(s.argsOf(e)) }
	var direct *cache.Entry
	if key, ok := s.Func.KeyOfText(strings.Trim(s.Search, `"`)); ok {
		if direct = s.Cache.Holding(key); direct != nil && before == math.MaxUint64 && isExact(direct) {
			s.add(direct)
		}
		if s.Func.Sole == signature.SoleInt64 && len(s.Func.Keyed)+min(s.Func.ContextAt+1, 1) == len(s.Func.In) {
			return // no other can match
		}
	}
	s.list(ctx, before, exactMark, func(e *cache.Entry) bool { return e != direct && isExact(e) })
}

func (s *search) argsOf(e *cache.Entry) []string {
	return s.ShowArgs(e.ID(), entries.DetailsOf(e), s.Values)
}

// isExact reports whether the text is all of an argument or of one of its fields, quoted or not.
func (s *search) isExact(args []string) bool {
	return slices.ContainsFunc(args, func(arg string) bool {
		if arg = strings.ToLower(arg); !strings.Contains(arg, s.text) {
			return false
		}
		return slices.ContainsFunc([]string{s.text, strconv.Quote(s.text)}, func(text string) bool {
			return arg == text || strings.Contains(arg, ": "+text+",") || strings.Contains(arg, ": "+text+"}")
		})
	})
}

func (s *search) match(e *cache.Entry) (found, exact bool) {
	if s.text == "" {
		return true, false
	}
	has := func(text string) bool { return strings.Contains(strings.ToLower(text), s.text) }
	if args := s.argsOf(e); slices.ContainsFunc(args, has) {
		return true, s.isExact(args)
	}
	return slices.ContainsFunc(s.ShowResults(e, s.Values), has), false
}

type ranked struct {
	*cache.Entry
	rank int64
}

func (s *search) rank(e *cache.Entry) ranked {
	switch s.Order {
	case catalog.ByHits:
		return ranked{e, int64(e.Hits())}
	case catalog.BySize:
		return ranked{e, s.Cache.SizeOf(e)}
	default:
		return ranked{e, -int64(e.Born)}
	}
}

// sorted looks at every entry that it has time for, and keeps the highest.
func (s *search) sorted(ctx context.Context, skip int) {
	want, looked := skip+s.Limit+1, 0
	var top []ranked
	floor := int64(math.MinInt64)
	trim := func() {
		slices.SortFunc(top, func(a, b ranked) int { return cmp.Or(cmp.Compare(b.rank, a.rank), cmp.Compare(a.Seq(), b.Seq())) })
		if len(top) >= want {
			top, floor = top[:want], top[want-1].rank
		}
	}
	s.each(ctx, math.MaxUint64, func(e *cache.Entry) bool {
		if looked++; looked%16 == 0 && time.Now().After(s.Until) {
			s.page.Incomplete = fmt.Sprintf("only the newest %d entries were sorted, for lack of time", looked)
			return false
		}
		if r := s.rank(e); r.rank >= floor {
			if found, _ := s.match(e); found {
				top = append(top, r)
			}
		}
		if len(top) >= 2*want+pageChunk {
			trim()
		}
		return true
	})
	trim()
	for _, r := range top[min(skip, len(top)):] {
		if !s.add(r.Entry) && skip+s.Limit < maxRank {
			s.page.Next = s.id(uint64(skip + s.Limit))
		}
	}
}
