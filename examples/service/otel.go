package main

import (
	"context"
	"errors"
	"os"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/exporters/otlp/otlpmetric/otlpmetrichttp"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	"go.opentelemetry.io/otel/exporters/prometheus"
	"go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/trace"
)

// setUpOpenTelemetry installs the global providers. Metrics always go to the
// Prometheus endpoint. A signal also goes out over OTLP/HTTP if the standard
// environment variables give it an endpoint.
func setUpOpenTelemetry(ctx context.Context) (flush func(context.Context) error, err error) {
	scraped, err := prometheus.New()
	if err != nil {
		return nil, err
	}
	metricOpts, traceOpts := []metric.Option{metric.WithReader(scraped)}, []trace.TracerProviderOption{}
	if hasEndpoint("METRICS") {
		exporter, err := otlpmetrichttp.New(ctx)
		if err != nil {
			return nil, err
		}
		metricOpts = append(metricOpts, metric.WithReader(metric.NewPeriodicReader(exporter)))
	}
	if hasEndpoint("TRACES") {
		exporter, err := otlptracehttp.New(ctx)
		if err != nil {
			return nil, err
		}
		traceOpts = append(traceOpts, trace.WithBatcher(exporter))
	}
	meters, tracers := metric.NewMeterProvider(metricOpts...), trace.NewTracerProvider(traceOpts...)
	otel.SetMeterProvider(meters)
	otel.SetTracerProvider(tracers)
	return func(ctx context.Context) error { return errors.Join(tracers.Shutdown(ctx), meters.Shutdown(ctx)) }, nil
}

func hasEndpoint(signal string) bool {
	return os.Getenv("OTEL_EXPORTER_OTLP_ENDPOINT") != "" || os.Getenv("OTEL_EXPORTER_OTLP_"+signal+"_ENDPOINT") != ""
}
