package e2e

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const serviceDir = "examples/service"

func fetch(t require.TestingT, address string) []byte {
	resp, err := http.Get(address) //nolint:noctx // a CollectT has no context
	require.NoError(t, err)
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	require.NoError(t, err)
	require.Equal(t, http.StatusOK, resp.StatusCode, "%s", body)
	return body
}

func TestPromtoolAcceptsTheRules(t *testing.T) {
	dir := filepath.Join("..", serviceDir)
	assert.Contains(t, run(t, dir, tool(t, "promtool"), "check", "rules", "rules.yml"), "8 rules found")
	assert.Contains(t, run(t, dir, tool(t, "promtool"), "test", "rules", "rules_test.yml"), "SUCCESS")
}

func startPrometheus(t *testing.T, target string) (query func(require.TestingT, string) float64) {
	t.Helper()
	rules, err := filepath.Abs(filepath.Join("..", serviceDir, "rules.yml"))
	require.NoError(t, err)
	dir, addr := t.TempDir(), "127.0.0.1:"+freePort(t)
	config := fmt.Sprintf(`
global: {scrape_interval: 500ms, evaluation_interval: 500ms}
rule_files: [%q]
scrape_configs: [{job_name: service, static_configs: [{targets: [%q]}]}]`, rules, strings.TrimPrefix(target, "http://"))
	require.NoError(t, os.WriteFile(filepath.Join(dir, "config.yml"), []byte(config), 0o600))
	start(t, exec.CommandContext(t.Context(), tool(t, "prometheus"),
		"--config.file", filepath.Join(dir, "config.yml"), "--storage.tsdb.path", filepath.Join(dir, "data"), "--web.listen-address", addr))
	return func(t require.TestingT, promQL string) float64 {
		var reply struct {
			Data struct {
				Result []struct{ Value [2]json.RawMessage }
			}
		}
		require.NoError(t, json.Unmarshal(fetch(t, "http://"+addr+"/api/v1/query?query="+url.QueryEscape(promQL)), &reply))
		require.Len(t, reply.Data.Result, 1, promQL)
		value, err := strconv.ParseFloat(strings.Trim(string(reply.Data.Result[0].Value[1]), `"`), 64)
		require.NoError(t, err)
		return value
	}
}

func TestPrometheusGivesTheRightNumbersForTheExampleService(t *testing.T) {
	t.Parallel()
	var exported sync.Map // by OTLP path, the last body
	collector := serve(t, http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		exported.Store(r.URL.Path, string(body))
	}))
	cmd := exec.CommandContext(t.Context(), build(t, serviceDir), "-addr", "127.0.0.1:0")
	cmd.Env = append(os.Environ(), "OTEL_EXPORTER_OTLP_ENDPOINT="+collector)
	service := startServer(t, cmd)
	query := startPrometheus(t, service)
	require.EventuallyWithT(t, func(t *assert.CollectT) { assert.Zero(t, query(t, "sum(memo_calls_total)")) }, patience, 100*time.Millisecond)

	assert.Equal(t, "Author 1\n", string(fetch(t, service+"/authors/1")))
	for i := range 39 {
		fetch(t, fmt.Sprint(service, "/authors/", 1+(i+1)%10))
	}
	require.EventuallyWithT(t, func(t *assert.CollectT) {
		assert.InDelta(t, 30, query(t, `memo_calls_total{memo_function_name="authors",memo_result="hit"}`), 0)
		assert.InDelta(t, 10, query(t, "memo_compute_duration_seconds_count"), 0)
		assert.InDelta(t, 64<<20, query(t, "memo_budget_limit_bytes"), 0)
		assert.InDelta(t, 500, query(t, "sum(memo_budget_share_bytes) / sum(memo_entry_count)"), 300)
		assert.InDelta(t, 0.75, query(t, `memo:hit_rate:ratio5m{memo_function_name="authors"}`), 1e-9)
		// Each key was computed once and hit three times.
		computing := query(t, "memo_compute_duration_seconds_sum")
		assert.InEpsilon(t, 3*computing, query(t, "sum(memo_saved_time_seconds_total)"), 1e-6)
		assert.InEpsilon(t, 3*computing/40, query(t, "sum(memo:saved_seconds:rate5m) / sum(memo:calls:rate5m)"), 1e-6)
	}, patience, 100*time.Millisecond)
	assert.Contains(t, string(fetch(t, service+"/debug/memo/api/functions")), `"hits":30`)

	require.NoError(t, cmd.Process.Signal(os.Interrupt))
	require.NoError(t, cmd.Wait())
	for path, want := range map[string]string{"/v1/traces": "memo authors", "/v1/metrics": "memo.calls"} {
		body, _ := exported.Load(path)
		assert.Contains(t, body, want)
	}
}
