package recipes

import (
	"context"
	"net/http"
	"time"

	"github.com/memo/memo/reflectmemo"
)

// NewLoader returns a dataloader over loadUsers, which leaves out the ids that nobody has.
func NewLoader(loadUsers func(ctx context.Context, ids []int64) (map[int64]User, error)) func(context.Context, int64) (User, error) {
	_, user := reflectmemo.Batch(loadUsers,
		reflectmemo.PerScope(),                           // results last for one request
		reflectmemo.BatchWindow(2*time.Millisecond, 100)) // concurrent misses go as one query
	return user
}

// WithScope gives each request a scope.
func WithScope(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		ctx, end := reflectmemo.Scope(r.Context())
		defer end()
		next.ServeHTTP(w, r.WithContext(ctx))
	})
}
