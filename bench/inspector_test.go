package bench

import (
	"net/http"
	"net/http/httptest"
	"strconv"
	"testing"

	"github.com/memo/memo/inspector"
	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
)

func request(b *testing.B, h http.Handler, route string) {
	b.Helper()
	r := httptest.NewRequestWithContext(b.Context(), http.MethodGet, "http://localhost/api/"+route, http.NoBody)
	r.RemoteAddr = "127.0.0.1:1"
	for b.Loop() {
		w := httptest.NewRecorder()
		if h.ServeHTTP(w, r); w.Code != http.StatusOK {
			b.Fatal(w.Body)
		}
	}
}

func BenchmarkInspector(b *testing.B) {
	r := registry.New()
	h := inspector.Handler(r, inspector.ShowValues())
	all := []func(int) int{reflectmemo.Func1(square, reflectmemo.WithRegistry(r), reflectmemo.WithName("big"))}
	for n := range 1_000_000 {
		all[0](n)
	}
	b.Run("overview", func(b *testing.B) { request(b, h, "functions") })
	b.Run("page", func(b *testing.B) { request(b, h, "entries?function=big") })
	for i := range 999 {
		all = append(all, reflectmemo.Func1(square, reflectmemo.WithRegistry(r), reflectmemo.WithName(strconv.Itoa(i))))
		all[i+1](0)
	}
	b.Run("thousand", func(b *testing.B) { request(b, h, "functions") })
	all[0](0)
}
