package realworld

import (
	"bufio"
	"database/sql"
	"fmt"
	"io"
	"net/http"
	"reflect"

	"github.com/davecgh/go-spew/spew"
	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/proto"
)

// dumper spells out a value to its last unexported field, with none of memo's code.
var dumper = spew.ConfigState{Indent: " ", DisableMethods: true, DisablePointerAddresses: true, DisableCapacities: true, SortKeys: true, SpewKeys: true}

// observe uses x as a caller would, and returns what that showed.
func observe(x any) any {
	if v := reflect.ValueOf(x); v.Kind() == reflect.Pointer && v.IsNil() {
		return dumper.Sdump(x)
	}
	switch x := x.(type) {
	case error:
		return fmt.Sprintf("%T: %v", x, x)
	case proto.Message:
		return prototext.Format(x)
	case *http.Response:
		return []any{x.StatusCode, x.Header.Get("Content-Type"), observe(x.Body)}
	case *sql.Rows:
		return readRows(x)
	case *sql.Row:
		var text string
		err := x.Scan(&text)
		return []any{text, observe(err)}
	case *bufio.Scanner:
		var tokens []string
		for x.Scan() {
			tokens = append(tokens, x.Text())
		}
		return tokens
	case io.Reader:
		data, err := io.ReadAll(x)
		if closer, ok := x.(io.Closer); ok && err == nil {
			err = closer.Close()
		}
		return []any{string(data), observe(err)}
	}
	return dumper.Sdump(x)
}

func readRows(rows *sql.Rows) (seen []any) {
	defer rows.Close()
	for rows.Next() {
		var text string
		err := rows.Scan(&text)
		seen = append(seen, text, observe(err))
	}
	return append(seen, observe(rows.Err()))
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}
