package dashboard

import (
	"compress/gzip"
	"encoding/json"
	"errors"
	"net/http"
	"net/url"
	"path"
	"strings"
	"sync"
)

const contentSecurityPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"

// Handler serves the UI and the API.
//
// It cannot know where it is mounted, so it goes by the end of the path:
// ".../api/NAME" is a route, ".../assets/NAME" a file, and all else the page.
func Handler(b Backend, access Access) http.Handler {
	return &handler{backend: b, access: access, origins: http.NewCrossOriginProtection(), turns: make(chan struct{}, maxSearches)}
}

type handler struct {
	backend Backend
	access  Access
	origins *http.CrossOriginProtection
	turns   chan struct{} // one for each search that may run at a time
}

func (h *handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	header := w.Header()
	header.Set("Content-Security-Policy", contentSecurityPolicy)
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Cache-Control", "no-store")
	header.Set("Referrer-Policy", "same-origin")
	if err := h.serve(w, r); err != nil {
		writeError(w, err)
	}
}

func (h *handler) serve(w http.ResponseWriter, r *http.Request) error {
	if err := h.access.admit(r); err != nil {
		return err
	}
	if err := h.origins.Check(r); err != nil {
		return Errorf(http.StatusForbidden, "a request from another site may change nothing: %v", err)
	}
	dir, name := path.Split("/" + r.URL.Path)
	query := r.URL.Query()
	switch route, known := routes[name]; {
	case strings.HasSuffix(dir, "/api/") && known:
		return h.serveRoute(w, r, route)
	case strings.HasSuffix(dir, "/assets/") && path.Ext(name) != "":
		return serveFile(w, r, name, http.StatusOK)
	case query.Has("asset"):
		// The page's own links have this form, which resolves to this handler
		// whether or not the page's address ends in a slash.
		return serveFile(w, r, query.Get("asset"), http.StatusOK)
	case query.Has("signin"):
		return h.access.signIn(w, r)
	case strings.HasSuffix(dir, "/api/") && name != "" && !strings.Contains(r.Header.Get("Accept"), "text/html"):
		return Errorf(http.StatusNotFound, "no route api/%s; the list of functions is at api/functions", name)
	case !h.access.hasToken(r):
		w.Header().Set("WWW-Authenticate", "Bearer")
		return serveFile(w, r, "signin.html", http.StatusUnauthorized)
	}
	return serveFile(w, r, "index.html", http.StatusOK)
}

func (h *handler) serveRoute(w http.ResponseWriter, r *http.Request, route route) error {
	if !h.access.hasToken(r) {
		w.Header().Set("WWW-Authenticate", "Bearer")
		return Errorf(http.StatusUnauthorized, "the token is missing or wrong; send it as Authorization: Bearer TOKEN")
	}
	if err := requireMethod(w, r, route.method); err != nil {
		return err
	}
	query, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil && !strings.HasSuffix(r.URL.Path, "/functions") {
		return Errorf(http.StatusBadRequest, "the query string is malformed: %v", err)
	}
	reply, err := route.answer(r.Context(), h, query)
	if refusal, ok := errors.AsType[*Error](err); ok && refusal.Status == http.StatusNotFound && query.Has("optional") {
		reply, err = map[string]bool{"missing": true}, nil // for the page, whose console would fill with errors
	}
	switch {
	case err != nil:
	case route.compress && strings.Contains(r.Header.Get("Accept-Encoding"), "gzip"):
		writeCompressed(w, reply)
	default:
		writeJSON(w, http.StatusOK, reply)
	}
	return err
}

var compressors = sync.Pool{New: func() any {
	z, _ := gzip.NewWriterLevel(nil, gzip.BestSpeed) // the level is a valid one
	return z
}}

func writeCompressed(w http.ResponseWriter, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Content-Encoding", "gzip")
	z := compressors.Get().(*gzip.Writer)
	defer compressors.Put(z)
	z.Reset(w)
	_, _ = json.NewEncoder(z).Encode(body), z.Close() // only a client that has left can make these fail
	z.Reset(nil)
}

func requireMethod(w http.ResponseWriter, r *http.Request, method string) error {
	if r.Method == method || r.Method == http.MethodHead && method == http.MethodGet {
		return nil
	}
	w.Header().Set("Allow", method)
	return Errorf(http.StatusMethodNotAllowed, "want the method %s, got %s", method, r.Method)
}

func writeError(w http.ResponseWriter, err error) {
	refusal, ok := errors.AsType[*Error](err)
	if !ok {
		refusal = &Error{Status: http.StatusBadGateway, Message: err.Error()} // a shared store, or another instance
	}
	writeJSON(w, refusal.Status, refusal)
}

func writeJSON(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // only a client that has left can make this fail
}
