package inspector

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"time"

	"github.com/memo/memo/internal/observe/catalog"
)

// A place is how far a search of all functions has come. It goes over them twice: for exact
// matches, and then for the others.
type place struct {
	Match    catalog.Match `json:"m"`
	Function string        `json:"f"`
	Cursor   string        `json:"c"`
}

func (p place) String() string {
	data, _ := json.Marshal(p) // it has only strings and a number
	return base64.RawURLEncoding.EncodeToString(data)
}

func parsePlace(cursor string) (place, error) {
	p := place{Match: catalog.OnlyExact}
	if cursor == "" {
		return p, nil
	}
	data, err := base64.RawURLEncoding.DecodeString(cursor)
	if err != nil || json.Unmarshal(data, &p) != nil || p.Match != catalog.OnlyExact && p.Match != catalog.OnlyPartial {
		return p, catalog.ErrBadID
	}
	return p, nil
}

func (b *backend) Search(ctx context.Context, q catalog.Query) (catalog.Page, error) {
	all, limit := catalog.Page{Entries: []catalog.Entry{}}, q.Limit
	at, err := parsePlace(q.Cursor)
	if err != nil || !b.values {
		return all, refusal(err, "cursor")
	}
	q.Values, q.Until = true, time.Now().Add(time.Second)
	for functions := b.functions.Functions(); at.Match <= catalog.OnlyPartial; at = (place{Match: at.Match + 1}) {
		for _, f := range functions {
			if f.Name < at.Function {
				continue
			}
			if f.Name != at.Function {
				at.Function, at.Cursor = f.Name, ""
			}
			if len(all.Entries) == limit || time.Now().After(q.Until) {
				all.Next = at.String()
				return all, nil
			}
			q.Match, q.Cursor, q.Limit = at.Match, at.Cursor, limit-len(all.Entries)
			page, err := f.Table.Entries(ctx, q)
			if err != nil && !errors.Is(err, catalog.ErrBadID) { // as it is once another function has taken the name
				return all, err
			}
			if all.Entries, at.Cursor = append(all.Entries, page.Entries...), page.Next; page.Next != "" {
				all.Next = at.String()
				return all, nil
			}
		}
	}
	return all, nil
}
