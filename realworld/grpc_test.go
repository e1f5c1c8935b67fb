package realworld

import (
	"context"
	"net"
	"testing"

	"github.com/stretchr/testify/assert"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/health"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"
)

func listen(t *testing.T) net.Listener {
	t.Helper()
	return must(new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0"))
}

func dialHealth(t *testing.T) *grpc.ClientConn {
	t.Helper()
	server := grpc.NewServer(grpc.UnaryInterceptor(func(ctx context.Context, req any, _ *grpc.UnaryServerInfo, next grpc.UnaryHandler) (any, error) {
		assert.NoError(t, grpc.SetHeader(ctx, metadata.Pairs("region", "north")))
		return next(ctx, req)
	}))
	services, listener := health.NewServer(), listen(t)
	services.SetServingStatus("up", healthpb.HealthCheckResponse_SERVING)
	services.SetServingStatus("down", healthpb.HealthCheckResponse_NOT_SERVING)
	healthpb.RegisterHealthServer(server, services)
	go func() { assert.NoError(t, server.Serve(listener)) }()
	t.Cleanup(server.Stop)
	conn := must(grpc.NewClient(listener.Addr().String(), grpc.WithTransportCredentials(insecure.NewCredentials())))
	t.Cleanup(func() { assert.NoError(t, conn.Close()) })
	return conn
}

func grpcSamples(t *testing.T) []sample {
	ctx, conn := t.Context(), dialHealth(t)
	client := healthpb.NewHealthClient(conn)
	ask := func(service string) fresh {
		return func() any { return &healthpb.HealthCheckRequest{Service: service} }
	}
	up, down := ask("up"), ask("down")
	header := fresh(func() any { return grpc.Header(new(metadata.MD)) })
	from := fresh(func() any { return grpc.Peer(new(peer.Peer)) })
	const check = healthpb.Health_Check_FullMethodName
	return []sample{
		hits(client.Check, with{ctx, up}, with{ctx, down}),
		hits(client.Check, with{ctx, up, grpc.WaitForReady(true)}, with{ctx, down, grpc.MaxCallRecvMsgSize(1 << 10)}),
		hits(healthpb.HealthClient.Check, with{client, ctx, up}, with{client, ctx, down}).local("arg0"),
		bypasses(wrote, client.Check, with{ctx, up, header}, with{ctx, down, header}),
		bypasses(wrote, client.Check, with{ctx, up, from}, with{ctx, down, from}),
		bypasses(wrote, conn.Invoke, with{ctx, check, up, blank[healthpb.HealthCheckResponse]()}, with{ctx, check, down, blank[healthpb.HealthCheckResponse]()}),
		bypasses(usedUp, client.Watch, with{ctx, up}, with{ctx, down}).usedBy(func(s healthpb.Health_WatchClient) any { return must(s.Recv()) }),
		hits(metadata.Pairs, with{"a", "1"}, with{"a", "2"}),
		hits(status.New, with{codes.NotFound, "a"}, with{codes.Aborted, "a"}).usedBy((*status.Status).String),
	}
}
