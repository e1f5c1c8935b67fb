package reflectmemo_test

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/reflectmemo"
)

func TestTheLoggerHearsOfWrappingAndOfEachCall(t *testing.T) {
	type record struct {
		Level, Msg, Function, Outcome, Error string
		Args                                 []string
		Duration                             time.Duration
	}
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		var b backend
		var buf bytes.Buffer
		b.on(1, func(context.Context) error { time.Sleep(time.Second); return nil })
		b.fail(2)
		fn, _ := memoize(b.lookup, logTo(&buf), reflectmemo.WithName("f"), reflectmemo.RefreshAfter(time.Minute))
		get(t, fn, 7)
		time.Sleep(time.Minute)
		begin(t.Context(), fn, 7)

		var records []record
		for line := range bytes.Lines(buf.Bytes()) {
			var r record
			require.NoError(t, json.Unmarshal(line, &r))
			records = append(records, r)
		}
		args := []string{"7"}
		assert.ElementsMatch(t, []record{
			{Level: "INFO", Msg: "memoized", Function: "f"},
			{Level: "INFO", Msg: "memoized call", Function: "f", Outcome: "miss", Args: args, Duration: time.Second},
			{Level: "INFO", Msg: "memoized call", Function: "f", Outcome: "hit", Args: args},
			{Level: "WARN", Msg: "memoized refresh failed", Function: "f", Args: args, Error: "backend down"},
		}, records)
	})
}

type apiKey string

func (apiKey) LogValue() slog.Value { return slog.StringValue("a key") }

func TestSecretsStayOutOfLogs(t *testing.T) {
	type login struct {
		User     string
		Password string `memo:"secret"`
	}
	var buf bytes.Buffer
	tagged, _ := wrap(t, func(l login, _ apiKey) error { return errors.New(l.Password) }, logTo(&buf))
	require.Error(t, tagged(login{"ann", "s3cret"}, "s3cret"))
	redacted, _ := wrap(t, errors.New, logTo(&buf), reflectmemo.Redact())
	require.Error(t, redacted("s3cret"))
	assert.Contains(t, buf.String(), "ann")
	assert.Contains(t, buf.String(), "a key")
	assert.NotContains(t, buf.String(), "s3cret")
}

type brokenHandler struct{ slog.Handler }

func (brokenHandler) Enabled(context.Context, slog.Level) bool { panic("boom") }

func TestABrokenLogHandlerFailsNoCall(t *testing.T) {
	fn, _ := wrap(t, double, reflectmemo.WithLogger(slog.New(brokenHandler{})))
	assert.Equal(t, 2, fn(1))
}

type colour int

var colourName func(colour) string

func (c colour) String() string { return colourName(c) }

func TestAStringMethodMayCallTheLoggedFunction(t *testing.T) {
	var buf bytes.Buffer
	colourName, _ = wrap(t, func(colour) string { return "red" }, logTo(&buf))
	assert.Equal(t, "red", colour(1).String())
	assert.Equal(t, 2, strings.Count(buf.String(), "memoized call"))
}
