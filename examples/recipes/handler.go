package recipes

import (
	"context"
	"net/http"
	"time"

	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/table"
)

// SearchHandler serves the pages that renderPage makes.
func SearchHandler(renderPage func(ctx context.Context, query, language string) ([]byte, error), budget *table.Budget) http.HandlerFunc {
	page := reflectmemo.Ctx2(renderPage, reflectmemo.WithBudget(budget), reflectmemo.WithTTL(time.Minute))

	return func(w http.ResponseWriter, r *http.Request) {
		body, err := page(r.Context(), r.FormValue("q"), r.Header.Get("Accept-Language"))
		if err != nil {
			http.Error(w, "try again later", http.StatusServiceUnavailable)
			return
		}
		_, _ = w.Write(body)
	}
}
