// Service is a small blog on SQLite, with memoized lookups, the inspector, a
// Prometheus endpoint and OTLP export. Begin with blog.go. It is a module of its own,
// to keep the driver and the exporters out of the library's dependencies.
//
//	cd examples/service && go run .
//	curl localhost:8080/posts
//	curl -X PUT localhost:8080/authors/7?name=Ann
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"net"
	"net/http"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/memo/memo/inspector"
	"github.com/memo/memo/registry"
	"github.com/memo/memo/telemetry"
)

func main() {
	addr := flag.String("addr", "127.0.0.1:8080", "the address to listen on")
	flag.Parse()
	if err := run(*addr); err != nil {
		log.Fatal(err)
	}
}

func run(addr string) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	flush, err := setUpOpenTelemetry(ctx)
	if err != nil {
		return err
	}
	stopTelemetry, err := telemetry.Instrument(registry.Default(), telemetry.WithSpans(telemetry.SpansInTraces))
	if err != nil {
		return err
	}

	db, err := openDatabase(ctx)
	if err != nil {
		return err
	}
	defer db.Close()

	mux := http.NewServeMux()
	mux.Handle("/", newBlog(db, registry.Default()).handler())
	mux.Handle("GET /metrics", promhttp.Handler())
	mux.Handle("/debug/memo/", inspector.Handler(registry.Default(), inspector.ShowValues()))

	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", addr)
	if err != nil {
		return err
	}
	fmt.Printf("Listening on http://%s: try /posts, /debug/memo/ and /metrics\n", listener.Addr())
	server := &http.Server{Handler: mux, ReadHeaderTimeout: 10 * time.Second}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err = <-failed:
	case <-ctx.Done():
	}
	ending, cancel := context.WithTimeout(context.Background(), 5*time.Second)
	defer cancel()
	return errors.Join(err, server.Shutdown(ending), flush(ending), stopTelemetry())
}
