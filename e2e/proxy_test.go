package e2e

import (
	"io"
	"net"
	"sync"
	"testing"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/require"
)

// A proxy stands between clients and a server, as a load balancer or a bad network does.
type proxy struct {
	addr string

	mu     sync.Mutex
	target string
	conns  []net.Conn
}

// startProxy has relay pass on each piece of a reply.
func startProxy(t *testing.T, target string, relay func(client io.Writer, reply []byte)) *proxy {
	t.Helper()
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	require.NoError(t, err)
	p := &proxy{addr: listener.Addr().String(), target: target}
	t.Cleanup(func() {
		listener.Close()
		p.switchTo("")
	})
	go func() {
		for client, err := listener.Accept(); err == nil; client, err = listener.Accept() {
			p.mu.Lock()
			if server, err := new(net.Dialer).DialContext(t.Context(), "tcp", p.target); err != nil {
				client.Close()
			} else {
				p.conns = append(p.conns, client, server)
				go pump(server, client, forward)
				go pump(client, server, relay)
			}
			p.mu.Unlock()
		}
	}()
	return p
}

func forward(to io.Writer, data []byte) { _, _ = to.Write(data) } // a reader notices the failure

func pump(to, from net.Conn, relay func(io.Writer, []byte)) {
	defer to.Close()
	buf := make([]byte, 16<<10)
	for n, err := from.Read(buf); err == nil; n, err = from.Read(buf) {
		relay(to, buf[:n])
	}
}

// switchTo cuts every connection, and sends later ones to another server.
func (p *proxy) switchTo(target string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, conn := range p.conns {
		conn.Close()
	}
	p.target, p.conns = target, nil
}

func (p *proxy) client() *redis.Client { return redis.NewClient(&redis.Options{Addr: p.addr}) }
