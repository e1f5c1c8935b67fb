package telemetry_test

import (
	"fmt"
	"log"
	"strings"

	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"

	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
	"github.com/memo/memo/telemetry"
)

// With the global providers, as a service would have it.
func Example() {
	stop, err := telemetry.Instrument(registry.Default(), telemetry.WithSpans(telemetry.SpansInTraces))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(stop())
	// Output: <nil>
}

func ExampleWithTracerProvider() {
	spans, r := tracetest.NewSpanRecorder(), registry.New()
	if _, err := telemetry.Instrument(r, telemetry.WithTracerProvider(sdktrace.NewTracerProvider(sdktrace.WithSpanProcessor(spans)))); err != nil {
		log.Fatal(err)
	}
	upper := reflectmemo.Wrap(strings.ToUpper, reflectmemo.WithRegistry(r))
	upper("go")
	upper("go")
	for _, span := range spans.Ended() {
		fmt.Println(span.Name(), attributeOf(span, "memo.result"))
	}
	// Output:
	// memo strings.ToUpper miss
	// memo strings.ToUpper hit
}
