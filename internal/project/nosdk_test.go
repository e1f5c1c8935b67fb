package project

import (
	"context"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
	"github.com/memo/memo/telemetry"
)

// This is not among the tests of package telemetry, since those install an SDK for good.
func TestAHitWithNoSDKAllocatesNothing(t *testing.T) {
	r := registry.New()
	stop, err := telemetry.Instrument(r)
	require.NoError(t, err)
	fn := reflectmemo.Ctx1(func(_ context.Context, n int) (int, error) { return n, nil }, reflectmemo.WithRegistry(r))
	_, _ = fn(t.Context(), 0)
	assert.Zero(t, testing.AllocsPerRun(100, func() { _, _ = fn(t.Context(), 0) }))
	assert.NoError(t, stop())
}
