package inspector_test

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"

	"github.com/memo/memo/inspector"
	"github.com/memo/memo/registry"
)

func ExampleHandler() {
	mux := http.NewServeMux()
	mux.Handle("/debug/memo/", inspector.Handler(registry.Default()))

	// A request from this machine is answered, and one from elsewhere is not.
	for _, peer := range []string{"127.0.0.1:5000", "192.0.2.1:5000"} {
		r, w := httptest.NewRequestWithContext(context.Background(), http.MethodGet, "http://localhost/debug/memo/api/functions", http.NoBody), httptest.NewRecorder()
		r.RemoteAddr = peer
		mux.ServeHTTP(w, r)
		fmt.Println(w.Code)
	}
	// Output:
	// 200
	// 403
}

func ExampleWithToken() {
	http.NewServeMux().Handle("/debug/memo/", inspector.Handler(registry.Default(),
		inspector.WithToken(os.Getenv("MEMO_TOKEN")), inspector.ShowValues(), inspector.AllowChanges()))
}
