package main

import (
	"fmt"
	"net/http"
	"sync/atomic"
)

// An issuer is a token endpoint. Its tokens are numbered, and last for 330 seconds.
type issuer struct{ issued atomic.Int64 }

func (i *issuer) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "application/json")
	if id, secret, _ := r.BasicAuth(); id != "shop" || secret != "secret" {
		http.Error(w, `{"error":"invalid_client"}`, http.StatusUnauthorized)
		return
	}
	token := fmt.Sprint(r.PostFormValue("audience"), "-", i.issued.Add(1))
	fmt.Fprintf(w, `{"access_token":%q,"token_type":"Bearer","expires_in":330}`, token)
}
