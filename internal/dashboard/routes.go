package dashboard

import (
	"context"
	"net/http"
	"net/url"
	"strconv"

	"github.com/memo/memo/internal/observe/catalog"
)

// maxSearches keeps searches from taking more than a couple of a service's cores.
const maxSearches = 2

type route struct {
	method string
	answer func(*handler, *http.Request) (reply any, err error)
}

// done is the reply to a change.
type done struct{}

var routes = map[string]route{
	"functions": {http.MethodGet, func(h *handler, r *http.Request) (any, error) { return h.backend.Functions(r.Context()) }},
	"function": {http.MethodGet, forFunction(func(ctx context.Context, h *handler, name string, _ url.Values) (any, error) {
		return h.backend.Function(ctx, name)
	})},
	"entries": {http.MethodGet, forFunction(entries)},
	"curve": {http.MethodGet, forFunction(func(ctx context.Context, h *handler, name string, _ url.Values) (any, error) {
		return h.backend.Curve(ctx, name)
	})},
	"forget": {http.MethodPost, forFunction(func(ctx context.Context, h *handler, name string, query url.Values) (any, error) {
		if query.Get("id") == "" {
			return nil, Errorf(http.StatusBadRequest, "id: missing; api/entries gives each entry's id")
		}
		return done{}, h.backend.Forget(ctx, name, query.Get("id"))
	})},
	"clear": {http.MethodPost, forFunction(func(ctx context.Context, h *handler, name string, _ url.Values) (any, error) {
		return done{}, h.backend.Clear(ctx, name)
	})},
	"enable": {http.MethodPost, forFunction(func(ctx context.Context, h *handler, name string, query url.Values) (any, error) {
		on, err := strconv.ParseBool(query.Get("on"))
		if err != nil {
			return nil, Errorf(http.StatusBadRequest, "on: want true or false, got %q", query.Get("on"))
		}
		return done{}, h.backend.SetEnabled(ctx, name, on)
	})},
}

func forFunction(answer func(ctx context.Context, h *handler, name string, query url.Values) (any, error)) func(*handler, *http.Request) (any, error) {
	return func(h *handler, r *http.Request) (any, error) {
		query, err := url.ParseQuery(r.URL.RawQuery)
		if err != nil {
			return nil, Errorf(http.StatusBadRequest, "the query string is malformed: %v", err)
		}
		if query.Get("function") == "" {
			return nil, Errorf(http.StatusBadRequest, "function: missing; api/functions lists the names")
		}
		return answer(r.Context(), h, query.Get("function"), query)
	}
}

func entries(ctx context.Context, h *handler, name string, query url.Values) (any, error) {
	q := catalog.Query{Search: query.Get("q"), Cursor: query.Get("cursor"), Limit: DefaultPage}
	if text := query.Get("limit"); text != "" {
		var err error
		if q.Limit, err = strconv.Atoi(text); err != nil || q.Limit < 1 || q.Limit > MaxPage {
			return nil, Errorf(http.StatusBadRequest, "limit: want a number from 1 to %d, got %q", MaxPage, text)
		}
	}
	if len(q.Search) > maxSearch {
		return nil, Errorf(http.StatusBadRequest, "q: want at most %d bytes, got %d", maxSearch, len(q.Search))
	}
	if q.Search != "" {
		select {
		case h.turns <- struct{}{}:
			defer func() { <-h.turns }()
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	return h.backend.Entries(ctx, name, q)
}
