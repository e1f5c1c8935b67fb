package dashboard

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/internal/observe/history"
)

// A Summary is the reply of api/summary, which the page polls: the totals, and only the rows that
// it shows.
type Summary struct {
	Setup
	Functions int            `json:"functions"`
	Worrying  int            `json:"worrying"` // those with warnings
	Stats     catalog.Stats  `json:"stats"`
	Recent    history.Recent `json:"recent"`
	Bytes     int64          `json:"bytes"`

	Matching    int                      `json:"matching"`
	Rows        []Row                    `json:"rows"`
	Budgets     []BudgetSummary          `json:"budgets"`
	PerInstance map[string]catalog.Stats `json:"perInstance,omitempty"`
}

// A Row is what the overview shows of a Function.
type Row struct {
	Name      string    `json:"name"`
	Signature string    `json:"signature"`
	Warnings  []Warning `json:"warnings,omitempty"`
	Calls     uint64    `json:"calls"` // these three are of the last minute
	HitRate   float64   `json:"hitRate"`
	Failed    uint64    `json:"failed"`
	Rate      float64   `json:"rate"`
	Trend     []uint64  `json:"trend,omitempty"`
	Lifetime  *float64  `json:"lifetime"` // hit rate, or nil before any call
	Entries   int       `json:"entries"`
	Limit     int       `json:"limit,omitempty"`
	Policy    string    `json:"policy"`
	Bytes     int64     `json:"bytes"`
	Saved     float64   `json:"saved"`
}

// A BudgetSummary has the largest few of a budget's members, and the sum of the others.
type BudgetSummary struct {
	catalog.BudgetUse
	Largest []Share `json:"largest"`
	Members int     `json:"members"`
}

// A Share is one function's bytes in a budget.
type Share struct {
	Name  string `json:"name"`
	Bytes int64  `json:"bytes"`
}

const largestShares = 6

// Rate returns the calls a second in the last minute.
func (f *Function) Rate() float64 { return float64(f.Recent.Calls) / max(f.Recent.Seconds, 1) }

// ranks are the figures by which functions can be sorted. They give -1 for one that is not known.
var ranks = map[string]func(*Function) float64{
	"hitRate": func(f *Function) float64 {
		if f.Recent.Calls == 0 {
			return -1
		}
		return f.Recent.HitRate
	},
	"rate":    (*Function).Rate,
	"entries": func(f *Function) float64 { return float64(f.Stats.Entries) },
	"bytes":   func(f *Function) float64 { return float64(f.Bytes) },
	"errors":  func(f *Function) float64 { return float64(f.Recent.Failed) },
	"saved":   func(f *Function) float64 { return f.Stats.SavedSeconds },
	"compute": func(f *Function) float64 { return f.Stats.ComputeSeconds / float64(max(f.Stats.Computations, 1)) },
}

// urgency puts what is going wrong now before what has always been so.
func urgency(f *Function) (most int) {
	for _, w := range f.Warnings {
		most = max(most, 2+slices.Index([]string{"uses much memory", "grows without a bound", "hit rate fell", "serving stale", "errors", "wrong results"}, w.Title))
	}
	return most
}

// Sort orders functions by "name" or one of the ranks. Otherwise it puts those with warnings first.
func Sort(functions []Function, by string, descending bool) {
	rank, sign := ranks[by], 1
	if descending {
		sign = -1
	}
	slices.SortFunc(functions, func(a, b Function) int {
		byName := strings.Compare(a.Name, b.Name)
		switch {
		case rank != nil:
			return cmp.Or(sign*cmp.Compare(rank(&a), rank(&b)), byName)
		case by == "name":
			return sign * byName
		}
		return cmp.Or(urgency(&b)-urgency(&a), byName)
	})
}

// A View is which rows a Summary has.
type View struct {
	Filter, Sort string // Sort begins with a minus for descending order
	OnlyWorrying bool
	Limit        int
}

func (v View) has(f *Function) bool {
	text := f.Name + " " + f.Signature
	for _, w := range f.Warnings {
		text += " " + w.Title
	}
	return strings.Contains(strings.ToLower(text), strings.ToLower(v.Filter)) && (!v.OnlyWorrying || len(f.Warnings) > 0)
}

// Summarize reorders the functions of o.
func Summarize(o Overview, view View) Summary {
	s := Summary{Setup: o.Setup, Functions: len(o.Functions), Rows: []Row{}, PerInstance: map[string]catalog.Stats{}, Budgets: budgetsOf(o.Functions)}
	by, descending := strings.CutPrefix(view.Sort, "-")
	Sort(o.Functions, by, descending)
	for i := range o.Functions {
		f := &o.Functions[i]
		s.Stats, s.Bytes, s.Worrying = s.Stats.Plus(f.Stats), s.Bytes+f.Bytes, s.Worrying+min(len(f.Warnings), 1)
		s.Recent.Add(f.Recent)
		for url, part := range f.PerInstance {
			s.PerInstance[url] = s.PerInstance[url].Plus(part)
		}
		if !view.has(f) {
			continue
		}
		if s.Matching++; len(s.Rows) < view.Limit {
			s.Rows = append(s.Rows, rowOf(f))
		}
	}
	return s
}

func rowOf(f *Function) Row {
	row := Row{
		Name: f.Name, Signature: f.Signature, Warnings: f.Warnings, Calls: f.Recent.Calls, HitRate: f.Recent.HitRate, Failed: f.Recent.Failed,
		Rate: f.Rate(), Trend: f.Trend, Entries: f.Stats.Entries, Limit: f.Limit, Policy: f.Policy, Bytes: f.Bytes, Saved: f.Stats.SavedSeconds,
	}
	if f.Stats.Calls() > 0 {
		row.Lifetime = new(f.Stats.HitRate())
	}
	return row
}

func budgetsOf(functions []Function) []BudgetSummary {
	Sort(functions, "bytes", true)
	byID := map[uint64]BudgetSummary{}
	for _, f := range functions {
		if f.Budget == nil {
			continue
		}
		b := byID[f.Budget.ID]
		if f.Budget.Limit > b.Limit { // in a fleet, that of the function which the most instances have
			b.ID, b.Limit, b.Used = f.Budget.ID, f.Budget.Limit, f.Budget.Used
		}
		if b.Share, b.Members = b.Share+f.Budget.Share, b.Members+1; b.Members <= largestShares {
			b.Largest = append(b.Largest, Share{f.Name, f.Budget.Share})
		}
		byID[f.Budget.ID] = b
	}
	return append([]BudgetSummary{}, slices.SortedFunc(maps.Values(byID), func(a, b BudgetSummary) int { return cmp.Compare(a.ID, b.ID) })...)
}
