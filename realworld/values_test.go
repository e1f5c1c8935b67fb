package realworld

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"encoding/json"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"net/http"
	"os"
	"reflect"
	"strings"
	"sync"
	"testing"
	"testing/fstest"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb"
	dynamotypes "github.com/aws/aws-sdk-go-v2/service/dynamodb/types"
	"github.com/aws/smithy-go/middleware"
	"github.com/google/uuid"
	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/types/known/structpb"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/store"
)

// This file is about results that leave the process.

const source = "package p\n\n// F doubles.\nfunc F(n int) int {\n\tif n > 0 {\n\t\treturn F(n-1) + 2\n\t}\n\treturn 0\n}\n"

func parseFile(text string) (*ast.File, error) {
	return parser.ParseFile(token.NewFileSet(), "p.go", text, parser.ParseComments)
}

func registerTypes() {
	reflectmemo.RegisterTypes(json.Number(""), uuid.UUID{}, user{}, must(parseFile(source)), ed25519.PublicKey{}, ed25519.PrivateKey{},
		wrapperspb.String(""), must(os.Stat(".")), fstest.MapFS{}, grpc.WaitForReady(true), grpc.MaxCallRecvMsgSize(0), &dynamotypes.AttributeValueMemberS{})
}

// A shelf is a store in memory. The tests of the real one are in e2e.
type shelf struct{ items sync.Map }

type shelfLease struct {
	*shelf
	id [32]byte
}

func (s *shelf) Fetch(_ context.Context, ref store.Ref, accept func(store.Item) bool) (store.Lease, error) {
	if item, ok := s.items.Load(ref.ID); ok && accept(item.(store.Item)) {
		return nil, nil
	}
	return shelfLease{s, ref.ID}, nil
}

func (s *shelf) Put(_ context.Context, ref store.Ref, item store.Item, _ string) error {
	s.items.Store(ref.ID, item)
	return nil
}

func (s *shelf) Invalidate(context.Context, store.Change) error { s.items.Clear(); return nil }
func (*shelf) Watch(string, func(store.Change)) func()          { return func() {} }
func (shelfLease) Release(context.Context)                      {}

func (l shelfLease) Commit(ctx context.Context, item store.Item) error {
	return l.Put(ctx, store.Ref{ID: l.id}, item, "")
}

// checkSaved takes a sample's two entries through a file and through a store.
func (s sample) checkSaved(t *testing.T, memoized any, want [2][]any) {
	var file bytes.Buffer
	m, _ := reflectmemo.Of(memoized)
	if s.stays != "" {
		require.ErrorContains(t, m.Save(&file), s.stays)
		return
	}
	require.NoError(t, m.Save(&file))
	loaded, loads := memoize(t, s.fn)
	m, _ = reflectmemo.Of(loaded)
	require.NoError(t, m.Load(&file))

	shared := []reflectmemo.Option{reflectmemo.WithName("sample"), reflectmemo.WithStore(new(shelf))}
	writer, _ := memoize(t, s.fn, shared...)
	reader, reads := memoize(t, s.fn, shared...)
	for _, fn := range []any{loaded, writer, reader} {
		for i, call := range s.calls {
			require.Equal(t, want[i], s.call(fn, call, true))
		}
	}
	assert.Equal(t, []uint64{2, 2}, []uint64{loads().Stats.Hits, reads().Stats.StoreHits}, reads().Unshared)
}

func decodeNumbers(text string) (v any, err error) {
	d := json.NewDecoder(strings.NewReader(text))
	d.UseNumber()
	err = d.Decode(&v)
	return v, err
}

func scanned[T any, P interface {
	*T
	Scan(any) error
}](column any) (v T, err error) {
	err = P(&v).Scan(column)
	return v, err
}

func valueSamples(t *testing.T) []sample {
	fifty := decimal.NewFromInt(50)
	client := dynamodb.New(dynamodb.Options{Region: "test", Credentials: aws.AnonymousCredentials{}, BaseEndpoint: new(serveHTTP(t,
		http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			var asked struct{ Key json.RawMessage }
			assert.NoError(t, json.NewDecoder(r.Body).Decode(&asked))
			fmt.Fprintf(w, `{"Item":%s}`, asked.Key)
		})))})
	getItem := func(ctx context.Context, in *dynamodb.GetItemInput, opts ...func(*dynamodb.Options)) (*dynamodb.GetItemOutput, error) {
		out, err := client.GetItem(ctx, in, opts...)
		if err == nil {
			out.ResultMetadata = middleware.Metadata{}
		}
		return out, err
	}
	item := func(id string) with {
		return with{t.Context(), &dynamodb.GetItemInput{TableName: new("users"), Key: map[string]dynamotypes.AttributeValue{"id": &dynamotypes.AttributeValueMemberS{Value: id}}}}
	}
	return []sample{
		hits(decimal.Decimal.Sub, with{fifty, fifty}, with{fifty, decimal.Decimal{}}),
		hits(decimal.NewFromString, with{"0.00"}, with{"-1.5"}),
		hits(scanned[decimal.NullDecimal], with{nil}, with{"1.5"}),
		hits(func(column any) (uuid.NullUUID, error) { return scanned[uuid.NullUUID](column) }, with{nil}, with{uuid.NameSpaceDNS.String()}),
		hits(fmt.Sprintln, with{uuid.NameSpaceDNS}, with{uuid.NameSpaceURL}),
		hits(decodeNumbers, with{`{"a":[1.50]}`}, with{"1e3"}),
		hits(parseFile, with{source}, with{strings.ReplaceAll(source, "2", "3")}).usedBy(func(f *ast.File) any {
			return []any{f, reflect.ValueOf(f.Scope.Lookup("F").Decl).Pointer() == reflect.ValueOf(f.Decls[0]).Pointer()}
		}),
		hits(structpb.NewStruct, with{map[string]any{"a": []any{1, "b", nil}}}, with{map[string]any{"a": map[string]any{"b": true}}}),
		hits(getItem, item("ann"), item("bob")),
		hits(client.GetItem, item("ann"), item("bob")).usedBy(func(out *dynamodb.GetItemOutput) any { return out.Item }).local("result0.ResultMetadata"),
	}
}
