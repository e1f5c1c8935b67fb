// Oauth keeps one access token for each audience, for as long as the token says. It asks
// a small token server of its own, through golang.org/x/oauth2.
//
//	cd examples/oauth && go run .
package main

import (
	"context"
	"fmt"
	"log"
	"net/http/httptest"
	"net/url"
	"time"

	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"

	"github.com/memo/memo/reflectmemo"
)

func tokensFrom(tokenURL string) func(ctx context.Context, audience string) (*oauth2.Token, error) {
	fetchToken := func(ctx context.Context, audience string) (*oauth2.Token, error) {
		config := clientcredentials.Config{
			ClientID: "shop", ClientSecret: "secret", TokenURL: tokenURL,
			EndpointParams: url.Values{"audience": {audience}},
		}
		return config.Token(ctx)
	}
	token := reflectmemo.Ctx1(fetchToken,
		reflectmemo.WithTTLFrom(func(t *oauth2.Token) time.Duration { return time.Until(t.Expiry) - 30*time.Second }),
		reflectmemo.RefreshAfter(time.Hour), // or at four fifths of the token's life
		reflectmemo.Detached(10*time.Second),
		reflectmemo.Redact())
	return token
}

func main() {
	server := httptest.NewServer(new(issuer))
	defer server.Close()
	token := tokensFrom(server.URL)
	for _, audience := range []string{"orders", "orders", "billing", "orders"} {
		t, err := token(context.Background(), audience)
		if err != nil {
			log.Print(err)
			return
		}
		fmt.Println(t.AccessToken)
	}
}
