package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"net/http"
	"strconv"
	"strings"

	"go.opentelemetry.io/otel"

	"github.com/memo/memo/reflectmemo"
)

// withScope gives each request a scope.
func withScope(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		ctx, end := reflectmemo.Scope(r.Context())
		defer end()
		next.ServeHTTP(w, r.WithContext(ctx))
	})
}

func (b *blog) handler() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /posts", page(b.listPosts))
	mux.Handle("GET /authors/{id}", page(b.showAuthor))
	mux.Handle("PUT /authors/{id}", page(b.renameAuthor))
	return withScope(mux)
}

var errBadRequest = errors.New("want a whole number as the id and, for PUT, a name")

// A page answers with plain text, under a span.
type page func(ctx context.Context, r *http.Request) (string, error)

func (p page) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	ctx, span := otel.Tracer("service").Start(r.Context(), r.Pattern)
	defer span.End()
	switch text, err := p(ctx, r); {
	case errors.Is(err, errBadRequest):
		http.Error(w, err.Error(), http.StatusBadRequest)
	case errors.Is(err, reflectmemo.ErrNotFound):
		http.NotFound(w, r)
	case err != nil:
		log.Print(err)
		http.Error(w, "the database failed", http.StatusServiceUnavailable)
	default:
		w.Header().Set("Content-Type", "text/plain; charset=utf-8")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		fmt.Fprintln(w, text)
	}
}

func (b *blog) listPosts(ctx context.Context, _ *http.Request) (string, error) {
	posts, err := b.recentPosts(ctx)
	if err != nil {
		return "", err
	}
	ids := make([]int64, len(posts))
	for i, p := range posts {
		ids[i] = p.AuthorID
	}
	if _, err := b.authors(ctx, ids); err != nil { // one query, after which each row hits
		return "", err
	}
	return b.renderPosts(ctx)
}

// renderPosts looks up what it needs where it needs it, as a template does.
func (b *blog) renderPosts(ctx context.Context) (string, error) {
	posts, err := b.recentPosts(ctx)
	if err != nil {
		return "", err
	}
	rows := make([]string, len(posts))
	for i, p := range posts {
		a, err := b.author(ctx, p.AuthorID)
		if err != nil {
			return "", err
		}
		rows[i] = p.Title + ", by " + a.Name
	}
	return strings.Join(rows, "\n"), nil
}

func (b *blog) showAuthor(ctx context.Context, r *http.Request) (string, error) {
	id, err := strconv.ParseInt(r.PathValue("id"), 10, 64)
	if err != nil {
		return "", errBadRequest
	}
	a, err := b.author(ctx, id)
	return a.Name, err
}

func (b *blog) renameAuthor(ctx context.Context, r *http.Request) (string, error) {
	id, err := strconv.ParseInt(r.PathValue("id"), 10, 64)
	if err != nil || r.FormValue("name") == "" {
		return "", errBadRequest
	}
	if err := b.saveAuthor(ctx, id, author{r.FormValue("name")}); err != nil {
		return "", err
	}
	return b.showAuthor(ctx, r)
}
