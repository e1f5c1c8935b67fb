package main

import (
	"context"
	"net/http"
	"net/http/httptest"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/oauth2"
)

func Example() {
	main()
	// Output:
	// orders-1
	// orders-1
	// billing-2
	// orders-1
}

// A direct is a transport with no socket, so that synctest's clock can run.
type direct struct{ http.Handler }

func (d direct) RoundTrip(r *http.Request) (*http.Response, error) {
	w := httptest.NewRecorder()
	d.ServeHTTP(w, r)
	return w.Result(), nil
}

func TestATokenIsRenewedBeforeItExpires(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx := context.WithValue(t.Context(), oauth2.HTTPClient, &http.Client{Transport: direct{new(issuer)}})
		token := tokensFrom("http://127.0.0.1/token")
		for _, step := range []struct {
			wait time.Duration
			want string
		}{{0, "a-1"}, {239 * time.Second, "a-1"}, {time.Second, "a-1"}, {time.Second, "a-2"}, {5 * time.Minute, "a-3"}} {
			time.Sleep(step.wait)
			got, err := token(ctx, "a")
			require.NoError(t, err)
			assert.Equal(t, step.want, got.AccessToken)
			assert.True(t, got.Valid())
		}
	})
}
