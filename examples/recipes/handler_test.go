package recipes

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/memo/memo/table"
)

func TestAPageIsRenderedOnceForEachQueryAndLanguage(t *testing.T) {
	renders := 0
	handler := SearchHandler(func(_ context.Context, query, language string) ([]byte, error) {
		renders++
		return fmt.Append(nil, query, " ", language, " ", renders), nil
	}, table.NewBudget(1<<20))
	get := func(url, language string) string {
		w, r := httptest.NewRecorder(), httptest.NewRequestWithContext(t.Context(), http.MethodGet, url, http.NoBody)
		r.Header.Set("Accept-Language", language)
		handler(w, r)
		return w.Body.String()
	}
	assert.Equal(t, []string{"lamp en 1", "lamp en 1", "lamp fr 2", "desk en 3"},
		[]string{get("/?q=lamp", "en"), get("/?q=lamp&from=mail", "en"), get("/?q=lamp", "fr"), get("/?q=desk", "en")})
}
