package recipes

import (
	"context"
	"net"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	pb "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/grpc/test/bufconn"

	"github.com/memo/memo/table"
)

// A guardedServer answers Ann alone, unless it is told to fail.
type guardedServer struct {
	pb.UnimplementedHealthServer
	calls, failWith atomic.Uint32
}

func (s *guardedServer) Check(ctx context.Context, _ *pb.HealthCheckRequest) (*pb.HealthCheckResponse, error) {
	s.calls.Add(1)
	if !slices.Contains(metadata.ValueFromIncomingContext(ctx, "authorization"), "ann") {
		return nil, status.Error(codes.PermissionDenied, "who is this?")
	}
	return &pb.HealthCheckResponse{Status: pb.HealthCheckResponse_SERVING}, status.Error(codes.Code(s.failWith.Load()), "told to fail")
}

// dial has no socket, so that synctest's clock can run.
func dial(t *testing.T, s pb.HealthServer) pb.HealthClient {
	t.Helper()
	server, listener := grpc.NewServer(), bufconn.Listen(1<<16)
	pb.RegisterHealthServer(server, s)
	go func() { assert.NoError(t, server.Serve(listener)) }()
	t.Cleanup(server.Stop)
	conn, err := grpc.NewClient("passthrough:///test", grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithContextDialer(func(ctx context.Context, _ string) (net.Conn, error) { return listener.DialContext(ctx) }))
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, conn.Close()) })
	return pb.NewHealthClient(conn)
}

func TestRepliesAreKeptForEachCaller(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var server guardedServer
		check := MemoizedCheck(dial(t, &server), table.NewBudget(1<<20))
		ask := func(who string) string {
			ctx := metadata.AppendToOutgoingContext(t.Context(), "authorization", who, "request-id", time.Now().String())
			time.Sleep(time.Millisecond)
			reply, err := check(ctx, &pb.HealthCheckRequest{Service: "shop"}, grpc.WaitForReady(true))
			if err != nil {
				return status.Code(err).String()
			}
			defer reply.Reset()
			return reply.GetStatus().String()
		}
		assert.Equal(t, []string{"SERVING", "SERVING", "PermissionDenied"}, []string{ask("ann"), ask("ann"), ask("bo")})
		assert.EqualValues(t, 2, server.calls.Load())

		time.Sleep(time.Minute)
		for _, step := range []struct {
			code codes.Code
			want string
		}{{codes.Unavailable, "SERVING"}, {codes.NotFound, "NotFound"}, {codes.Unavailable, "Unavailable"}} {
			server.failWith.Store(uint32(step.code))
			assert.Equal(t, step.want, ask("ann"))
		}
	})
}
