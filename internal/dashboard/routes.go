package dashboard

import (
	"context"
	"math"
	"net/http"
	"net/url"
	"slices"
	"strconv"

	"github.com/memo/memo/internal/observe/catalog"
)

// maxSearches keeps searches from taking more than a couple of a service's cores.
const maxSearches = 2

type route struct {
	method string
	answer func(ctx context.Context, h *handler, query url.Values) (reply any, err error)
	// compress is for long replies with no values in them, which their size could give away.
	compress bool
}

// done is the reply to a change.
type done struct{}

var routes = map[string]route{
	"functions": {method: http.MethodGet, compress: true, answer: func(ctx context.Context, h *handler, _ url.Values) (any, error) {
		return h.backend.Functions(ctx)
	}},
	"summary": {method: http.MethodGet, compress: true, answer: summary},
	"function": {method: http.MethodGet, answer: by("function", func(ctx context.Context, h *handler, name string, _ url.Values) (any, error) {
		return h.backend.Function(ctx, name)
	})},
	"history": {method: http.MethodGet, compress: true, answer: by("function", func(ctx context.Context, h *handler, name string, _ url.Values) (any, error) {
		return h.backend.History(ctx, name)
	})},
	"curve": {method: http.MethodGet, answer: by("function", func(ctx context.Context, h *handler, name string, _ url.Values) (any, error) {
		return h.backend.Curve(ctx, name)
	})},
	"entries": {method: http.MethodGet, answer: by("function", entries)},
	"entry":   {method: http.MethodGet, answer: by("function", entry)},
	"search":  {method: http.MethodGet, answer: by("q", search)},
	"tag": {method: http.MethodGet, answer: by("tag", func(ctx context.Context, h *handler, tag string, _ url.Values) (any, error) {
		return h.backend.Tag(ctx, tag)
	})},
	"forget-tag": {method: http.MethodPost, answer: by("tag", func(ctx context.Context, h *handler, tag string, _ url.Values) (any, error) {
		return h.backend.ForgetTag(ctx, tag)
	})},
	"forget": {method: http.MethodPost, answer: by("function", func(ctx context.Context, h *handler, name string, query url.Values) (any, error) {
		if query.Get("id") == "" {
			return nil, missing("id")
		}
		return h.backend.Forget(ctx, name, query.Get("id"))
	})},
	"clear": {method: http.MethodPost, answer: by("function", func(ctx context.Context, h *handler, name string, _ url.Values) (any, error) {
		return done{}, h.backend.Clear(ctx, name)
	})},
	"enable": {method: http.MethodPost, answer: by("function", func(ctx context.Context, h *handler, name string, query url.Values) (any, error) {
		on, err := strconv.ParseBool(query.Get("on"))
		if err != nil {
			return nil, Errorf(http.StatusBadRequest, "on: want true or false, got %q", query.Get("on"))
		}
		return done{}, h.backend.SetEnabled(ctx, name, on)
	})},
}

func missing(param string) error {
	return Errorf(http.StatusBadRequest, "%s: missing; %s", param, map[string]string{
		"function": "api/functions lists the names", "id": "api/entries gives each entry's id",
		"q": "give the text to look for", "tag": "api/entry gives an entry's tags",
	}[param])
}

// by makes an answer that needs a parameter.
func by(param string, answer func(ctx context.Context, h *handler, value string, query url.Values) (any, error)) func(context.Context, *handler, url.Values) (any, error) {
	return func(ctx context.Context, h *handler, query url.Values) (any, error) {
		if query.Get(param) == "" {
			return nil, missing(param)
		}
		return answer(ctx, h, query.Get(param), query)
	}
}

func number(query url.Values, param string, least, usual, most int) (int, error) {
	text := query.Get(param)
	if text == "" {
		return usual, nil
	}
	n, err := strconv.Atoi(text)
	if err != nil || n < least || n > most {
		return 0, Errorf(http.StatusBadRequest, "%s: want a number from %d to %d, got %q", param, least, most, text)
	}
	return n, nil
}

func summary(ctx context.Context, h *handler, query url.Values) (any, error) {
	limit, err := number(query, "limit", 0, DefaultPage, MaxPage)
	if err != nil {
		return nil, err
	}
	o, err := h.backend.Functions(ctx)
	return Summarize(o, View{Filter: query.Get("filter"), Sort: query.Get("sort"), OnlyWorrying: query.Get("warnings") != "", Limit: limit}), err
}

func pageQuery(query url.Values) (q catalog.Query, err error) {
	q = catalog.Query{Search: query.Get("q"), Cursor: query.Get("cursor"), Order: catalog.Order(query.Get("sort"))}
	switch q.Limit, err = number(query, "limit", 1, DefaultPage, MaxPage); {
	case len(q.Search) > MaxSearch:
		err = Errorf(http.StatusBadRequest, "q: want at most %d bytes, got %d", MaxSearch, len(q.Search))
	case !slices.Contains([]catalog.Order{catalog.Newest, catalog.ByHits, catalog.BySize, catalog.ByAge}, q.Order):
		err = Errorf(http.StatusBadRequest, "sort: want hits, size or age, got %q", q.Order)
	}
	return q, err
}

// inTurn waits until few enough requests are doing work that may be long.
func inTurn[T any](ctx context.Context, h *handler, work func() (T, error)) (any, error) {
	select {
	case h.turns <- struct{}{}:
		defer func() { <-h.turns }()
		return work()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func entries(ctx context.Context, h *handler, name string, query url.Values) (any, error) {
	q, err := pageQuery(query)
	switch {
	case err != nil:
		return nil, err
	case q.Search == "" && q.Order == catalog.Newest:
		return h.backend.Entries(ctx, name, q)
	}
	return inTurn(ctx, h, func() (catalog.Page, error) { return h.backend.Entries(ctx, name, q) })
}

func search(ctx context.Context, h *handler, _ string, query url.Values) (any, error) {
	q, err := pageQuery(query)
	if q.Order = catalog.Newest; err != nil {
		return nil, err
	}
	return inTurn(ctx, h, func() (catalog.Page, error) { return h.backend.Search(ctx, q) })
}

func entry(ctx context.Context, h *handler, name string, query url.Values) (any, error) {
	offset, err := number(query, "offset", 0, 0, math.MaxInt32)
	if query.Get("id") == "" {
		err = missing("id")
	}
	if err != nil {
		return nil, err
	}
	return inTurn(ctx, h, func() (catalog.EntryDetail, error) {
		return h.backend.Entry(ctx, name, query.Get("id"), catalog.EntryQuery{Path: query.Get("path"), Offset: offset})
	})
}
