// Package page serves the read-only status page. It checks no permissions.
//
// The page is static files. Its script polls /page/state, which gathers all that it shows
// as one JSON document from the replica's memory.
package page

import (
	"embed"
	"encoding/json"
	"net/http"
	"net/url"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/server/internal/fleet"
)

//go:embed assets
var assets embed.FS

// contentPolicy lets the page load only its own files, and forbids its script
// to turn any text into markup.
const contentPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"

// New returns the handler of / and of everything under /page/. incidents lists them oldest first.
func New(operator ocsv1.OperatorServiceServer, fleet *fleet.Service, incidents func() []*ocsv1.Incident) http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, r *http.Request) {
		http.ServeFileFS(w, r, assets, "assets/status.html")
	})
	mux.HandleFunc("GET /page/{file}", func(w http.ResponseWriter, r *http.Request) {
		http.ServeFileFS(w, r, assets, "assets/"+r.PathValue("file"))
	})
	mux.HandleFunc("GET /page/state", func(w http.ResponseWriter, r *http.Request) {
		plotted, err := plottedKey(r.URL.Query())
		if err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(gather(r.Context(), operator, fleet, incidents(), plotted)) // the browser went away
	})
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", contentPolicy)
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cache-Control", "no-store")
		mux.ServeHTTP(w, r)
	})
}

// plottedKey returns the key whose traffic is asked for, or nil for all traffic.
func plottedKey(query url.Values) (*doic.Key, error) {
	if !query.Has("name") {
		return nil, nil
	}
	kind, err := doic.ParseReportType(query.Get("type"))
	if err != nil {
		return nil, err
	}
	application, err := doic.ParseApplication(query.Get("application"))
	if err != nil {
		return nil, err
	}
	return &doic.Key{Type: kind, Application: application, Name: doic.CanonicalName(query.Get("name"))}, nil
}
