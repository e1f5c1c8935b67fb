package recipes

import (
	"context"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"

	"github.com/memo/memo/reflectmemo"
)

func TestEachRequestMakesOneQuery(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var queries [][]int64
		user := NewLoader(func(_ context.Context, ids []int64) (map[int64]User, error) {
			queries = append(queries, slices.Sorted(slices.Values(ids)))
			return map[int64]User{1: {"Ann"}, 2: {"Bo"}}, nil
		})
		handler := WithScope(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
			var resolvers sync.WaitGroup
			for _, id := range []int64{1, 2, 1, 3} {
				resolvers.Go(func() {
					if _, err := user(r.Context(), id); id == 3 {
						assert.ErrorIs(t, err, reflectmemo.ErrNotFound)
					}
				})
			}
			resolvers.Wait()
			again, err := user(r.Context(), 2)
			assert.NoError(t, err)
			assert.Equal(t, "Bo", again.Name)
		}))
		for range 2 {
			handler.ServeHTTP(httptest.NewRecorder(), httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/", http.NoBody))
		}
		assert.Equal(t, [][]int64{{1, 2, 3}, {1, 2, 3}}, queries)
	})
}
