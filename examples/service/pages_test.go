package main

import (
	"context"
	"fmt"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/registry"
)

func TestAListPageGoesFromAQueryForEachRowToTwo(t *testing.T) {
	db, err := openDatabase(t.Context())
	require.NoError(t, err)
	defer db.Close()
	plain := &blog{recentPosts: db.recentPosts, author: func(ctx context.Context, id int64) (author, error) {
		found, err := db.authors(ctx, []int64{id})
		return found[id], err
	}}
	want, err := plain.renderPosts(t.Context())
	require.NoError(t, err)
	assert.EqualValues(t, 1+20, db.queries.Swap(0))

	handler := newBlog(db, registry.New()).handler()
	for _, step := range []struct {
		request, reply string
		queries        int64
	}{
		{"GET /posts", "200 " + want, 2},
		{"GET /posts", "200 " + want, 1},
		{"GET /authors/7", "200 Author 7", 0},
		{"PUT /authors/7?name=Ann", "200 Ann", 1},
		{"GET /posts", "200 " + strings.Replace(want, "Author 7", "Ann", 1), 1},
		{"GET /authors/99", "404 404 page not found", 1},
		{"GET /authors/99", "404 404 page not found", 0},
		{"PUT /authors/99?name=Bo", "200 Bo", 1},
		{"GET /authors/x", "400 " + errBadRequest.Error(), 0},
	} {
		method, target, _ := strings.Cut(step.request, " ")
		w := httptest.NewRecorder()
		handler.ServeHTTP(w, httptest.NewRequestWithContext(t.Context(), method, target, nil))
		assert.Equal(t, step.reply+"\n", fmt.Sprint(w.Code, " ", w.Body))
		assert.Equal(t, step.queries, db.queries.Swap(0), step.request)
	}
}
