package dashboard

import (
	"embed"
	"net/http"
	"path"
)

//go:embed ui
var ui embed.FS

// contentTypes does not ask the system, whose answer for .js varies.
var contentTypes = map[string]string{
	".html": "text/html; charset=utf-8",
	".css":  "text/css; charset=utf-8",
	".js":   "text/javascript; charset=utf-8",
	".svg":  "image/svg+xml",
}

func serveFile(w http.ResponseWriter, r *http.Request, name string, status int) error {
	if err := requireMethod(w, r, http.MethodGet); err != nil {
		return err
	}
	content, err := ui.ReadFile("ui/" + name)
	if err != nil {
		return Errorf(http.StatusNotFound, "no file %q", name)
	}
	w.Header().Set("Content-Type", contentTypes[path.Ext(name)])
	w.WriteHeader(status)
	_, _ = w.Write(content) // only a client that has left can make this fail
	return nil
}
