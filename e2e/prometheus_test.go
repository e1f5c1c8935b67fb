//go:build all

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
	"regexp"
	"slices"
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
	shipped, err := os.ReadFile(filepath.Join("..", serviceDir, "prometheus.yml"))
	require.NoError(t, err)
	dir, addr := t.TempDir(), "127.0.0.1:"+freePort(t)
	require.Contains(t, string(shipped), "127.0.0.1:8080")
	config := strings.NewReplacer("15s", "500ms", "rules.yml", strconv.Quote(rules), "127.0.0.1:8080", strings.TrimPrefix(target, "http://")).Replace(string(shipped))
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

	checkDashboard(t, service, query)

	require.NoError(t, cmd.Process.Signal(os.Interrupt))
	require.NoError(t, cmd.Wait())
	for path, want := range map[string]string{"/v1/traces": "memo authors", "/v1/metrics": "memo.calls"} {
		body, _ := exported.Load(path)
		assert.Contains(t, body, want)
	}
}

// checkDashboard runs every query of the Grafana dashboard, as Grafana would fill it in.
func checkDashboard(t *testing.T, service string, query func(require.TestingT, string) float64) {
	t.Helper()
	var dashboard struct {
		Templating struct {
			List []struct{ Type, Query string }
		}
		Panels []struct {
			Title   string
			Targets []struct{ Expr string }
		}
	}
	text, err := os.ReadFile(filepath.Join("..", serviceDir, "grafana.json"))
	require.NoError(t, err)
	require.NoError(t, json.Unmarshal(text, &dashboard))
	for _, variable := range dashboard.Templating.List[1:] {
		parts := regexp.MustCompile(`^label_values\((\w+), (\w+)\)$`).FindStringSubmatch(variable.Query)
		assert.Positive(t, query(t, fmt.Sprintf(`count(%s{%s!=""})`, parts[1], parts[2])))
	}
	mayBeZero := []string{"Stale answers", "Evictions"}
	filled := strings.NewReplacer("$job", ".*", "$function", "authors", "$__rate_interval", "1m")
	require.NotEmpty(t, dashboard.Panels)
	for _, panel := range dashboard.Panels {
		promQL := filled.Replace(panel.Targets[0].Expr)
		if panel.Title == "Failed computations" { // this service has none, so the panel is given the others
			assert.Zero(t, query(t, "sum("+promQL+") or vector(0)"))
			promQL = strings.Replace(promQL, `error_type!=""`, `error_type=""`, 1)
		}
		id := 100
		require.EventuallyWithT(t, func(t *assert.CollectT) {
			id++
			fetch(t, fmt.Sprint(service, "/authors/", 11+id%10)) // so that every rate has something to show
			if value := query(t, "max("+promQL+")"); !slices.Contains(mayBeZero, panel.Title) {
				assert.Positive(t, value)
			}
		}, patience, 100*time.Millisecond, panel.Title)
	}
}
