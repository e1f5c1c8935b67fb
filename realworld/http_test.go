package realworld

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"testing"
)

func httpSamples(t *testing.T) []sample {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprint(w, r.URL.Path, r.FormValue("q"))
	}))
	t.Cleanup(server.Close)
	client, a, other := server.Client(), server.URL+"/a", server.URL+"/b"
	get := func(address string) *http.Request {
		return must(http.NewRequestWithContext(t.Context(), http.MethodGet, address, nil))
	}
	fetch := func(client *http.Client, address string) ([]byte, error) {
		reply, err := client.Do(get(address))
		if err != nil {
			return nil, err
		}
		defer reply.Body.Close()
		return io.ReadAll(reply.Body)
	}
	return []sample{
		bypasses(usedUp, client.Get, with{a}, with{other}),
		bypasses(usedUp, client.Do, with{get(a)}, with{get(other)}),
		bypasses(usedUp, client.PostForm, with{a, url.Values{"q": {"1"}}}, with{a, url.Values{"q": {"2"}}}),
		bypasses(usedUp, client.Transport.RoundTrip, with{get(a)}, with{get(other)}),
		hits(client.Head, with{a}, with{other + "c"}).usedBy(func(r *http.Response) any { return []any{r.ContentLength, observe(r)} }).local("result0.Body"),
		hits(fetch, with{client, a}, with{client, other}).warns("*http.Client is keyed by its address").local("arg0: *http.Client"),
		hits(http.NewRequestWithContext, with{t.Context(), "GET", a, nil}, with{t.Context(), "GET", other, nil}).usedBy(func(r *http.Request) any { return r.URL }).local("result0.ctx"),
		hits(http.StatusText, with{200}, with{404}),
	}
}
