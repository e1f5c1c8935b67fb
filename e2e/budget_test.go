package e2e

import (
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/inspector"
	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
	"github.com/memo/memo/table"
)

func TestTheInspectorShowsEachShareOfABudget(t *testing.T) {
	r, budget, long := registry.New(), table.NewBudget(100<<20), "<b>"+strings.Repeat("long", 40)
	for _, f := range []struct {
		name      string
		registry  *registry.Registry
		mebibytes int
	}{{long, r, 10}, {"pages", r, 40}, {"elsewhere", registry.New(), 20}} {
		m, err := reflectmemo.New(strings.Repeat, reflectmemo.WithName(f.name), reflectmemo.WithRegistry(f.registry), reflectmemo.WithBudget(budget))
		require.NoError(t, err)
		t.Cleanup(func() { assert.NoError(t, m.Close()) })
		_, _ = m.Call("x", f.mebibytes<<20-8192)
	}
	p := openPage(t, serve(t, inspector.Handler(r)))
	p.expectTexts(".budget-use", "70 MiB of 100 MiB used")
	p.expectTexts(".shares dt", "pages", long, "the rest")
	p.expectTexts(".shares dd", "40 MiB40.0%", "10 MiB10.0%", "20 MiB20.0%")
	p.expectTexts("td[data-label=Memory]", "10 MiB", "40 MiB")

	budget.SetLimit(200 << 20)
	p.expectTexts(".budget-use", "70 MiB of 200 MiB used")
	p.do(chromedp.EmulateViewport(390, 800))
	expect(p, true, "document.querySelector('.shares').scrollWidth <= innerWidth")
	p.shoot("budget-phone")
	p.click(".shares a")
	p.expectShown("in a budget of 200 MiB")
}
