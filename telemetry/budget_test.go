package telemetry_test

import (
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"

	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
	"github.com/memo/memo/table"
	"github.com/memo/memo/telemetry"
)

func TestABudgetInTwoRegistriesIsReportedOnce(t *testing.T) {
	r, b := &rig{t: t, reader: sdkmetric.NewManualReader()}, table.NewBudget(1<<20)
	provider, shares := sdkmetric.NewMeterProvider(sdkmetric.WithReader(r.reader)), map[string]float64{}
	for name, size := range map[string]int{"small": 1000, "large": 50_000} {
		functions, before := registry.New(), b.Used()
		_, err := telemetry.Instrument(functions, telemetry.WithMeterProvider(provider))
		require.NoError(t, err)
		m, err := reflectmemo.New(strings.Repeat, reflectmemo.WithName(name), reflectmemo.WithRegistry(functions), reflectmemo.WithBudget(b))
		require.NoError(t, err)
		t.Cleanup(func() { assert.NoError(t, m.Close()) })
		_, _ = m.Call("x", size)
		shares[name] = float64(b.Used() - before)
	}
	b.SetLimit(2 << 20)

	got := map[string]float64{}
	for point, value := range r.collect() {
		if strings.HasPrefix(point, "memo.budget") {
			got[regexp.MustCompile(`id=\d+`).ReplaceAllString(point, "id=N")] = value
		}
	}
	assert.Equal(t, map[string]float64{
		"memo.budget.share updown By memo.budget.id=N,memo.function.name=small": shares["small"],
		"memo.budget.share updown By memo.budget.id=N,memo.function.name=large": shares["large"],
		"memo.budget.usage gauge By memo.budget.id=N":                           shares["small"] + shares["large"],
		"memo.budget.limit gauge By memo.budget.id=N":                           2 << 20,
	}, got)
}
