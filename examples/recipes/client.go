package recipes

import (
	"context"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	pb "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/table"
)

// A CheckFunc is a unary method of a generated client.
type CheckFunc = func(context.Context, *pb.HealthCheckRequest, ...grpc.CallOption) (*pb.HealthCheckResponse, error)

// MemoizedCheck returns the client's Check method, memoized.
func MemoizedCheck(client pb.HealthClient, budget *table.Budget) CheckFunc {
	check := reflectmemo.Wrap(client.Check,
		reflectmemo.WithBudget(budget),
		reflectmemo.WithTTL(30*time.Second),
		reflectmemo.ContextKey(func(ctx context.Context) any { // the reply may depend on who asks
			md, _ := metadata.FromOutgoingContext(ctx)
			return md.Get("authorization")
		}),
		reflectmemo.Redact(),      // which keeps that token out of the inspector
		reflectmemo.CopyResults(), // each caller may change its reply
		reflectmemo.StaleOnError(5*time.Minute),
		reflectmemo.StaleIf(func(err error) bool { return status.Code(err) == codes.Unavailable }))
	return check
}
