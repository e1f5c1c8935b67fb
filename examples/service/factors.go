package main

import (
	"context"
	"fmt"
	"net/http"
	"strconv"

	"go.opentelemetry.io/otel"

	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/table"
)

// The keys come from outside, so memory must be limited. Every function shares this budget.
var budget = table.NewBudget(64 << 20)

var factors = reflectmemo.Ctx1(factorize, reflectmemo.WithName("factors"), reflectmemo.WithBudget(budget))

func factorize(ctx context.Context, n uint64) ([]uint64, error) {
	var found []uint64
	for d := uint64(2); d <= n/d; d++ {
		for ; n%d == 0; n /= d {
			found = append(found, d)
		}
		if d%(1<<20) == 0 && ctx.Err() != nil {
			return nil, ctx.Err()
		}
	}
	if n > 1 {
		found = append(found, n)
	}
	return found, nil
}

func serveFactors(w http.ResponseWriter, r *http.Request) {
	ctx, span := otel.Tracer("service").Start(r.Context(), r.Pattern)
	defer span.End()
	n, err := strconv.ParseUint(r.PathValue("n"), 10, 64)
	if err != nil || n < 2 {
		http.Error(w, "want a whole number of at least 2 that fits in 64 bits", http.StatusBadRequest)
		return
	}
	found, err := factors(ctx, n)
	if err != nil {
		http.Error(w, err.Error(), http.StatusServiceUnavailable)
		return
	}
	fmt.Fprintln(w, found)
}
