package fleet

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"encoding/base64"
	"encoding/json"

	"github.com/memo/memo/cmd/memoinspect/internal/remote"
	"github.com/memo/memo/internal/dashboard"
	"github.com/memo/memo/internal/observe/catalog"
)

// An id or a cursor of a fleet is an instance's, after that instance's index.
func (f Fleet) split(param, joined string) (index int, rest string, err error) {
	prefix, rest, _ := strings.Cut(joined, ".")
	if index, err = strconv.Atoi(prefix); err != nil || index < 0 || index >= len(f) {
		return 0, "", dashboard.Errorf(http.StatusBadRequest, "%s: %v", param, catalog.ErrBadID)
	}
	return index, rest, nil
}

// adopt gives an instance's entry the id that it has in the fleet.
func (f Fleet) adopt(index int, e catalog.Entry) catalog.Entry {
	e.ID, e.Instance = fmt.Sprintf("%d.%s", index, e.ID), f[index].String()
	return e
}

// Entry implements dashboard.Backend.
func (f Fleet) Entry(ctx context.Context, name, id string, q catalog.EntryQuery) (catalog.EntryDetail, error) {
	index, id, err := f.split("id", id)
	if err != nil {
		return catalog.EntryDetail{}, err
	}
	e, err := read(ctx, f[index], func(ctx context.Context, c *remote.Client) (catalog.EntryDetail, error) {
		return c.Entry(ctx, name, id, q)
	})
	e.Entry = f.adopt(index, e.Entry)
	for i, d := range e.DependsOn {
		if d.ID != "" {
			e.DependsOn[i].ID = fmt.Sprintf("%d.%s", index, d.ID)
		}
	}
	return e, err
}

// Search implements dashboard.Backend.
func (f Fleet) Search(ctx context.Context, q catalog.Query) (catalog.Page, error) {
	return f.merged(ctx, q, func(ctx context.Context, c *remote.Client, q catalog.Query) (catalog.Page, error) {
		return c.Search(ctx, q)
	})
}

// A position is where a merged list has come to in one instance: some entries into a page.
type position struct {
	Cursor string `json:"c,omitempty"`
	Skip   int    `json:"s,omitempty"`
	Done   bool   `json:"d,omitempty"`
}

// merged asks every instance at once, and gives the first of all their entries.
func (f Fleet) merged(ctx context.Context, q catalog.Query, ask func(context.Context, *remote.Client, catalog.Query) (catalog.Page, error)) (catalog.Page, error) {
	all, at := catalog.Page{Entries: []catalog.Entry{}}, make([]position, len(f))
	if data, err := base64.RawURLEncoding.DecodeString(q.Cursor); q.Cursor != "" && (err != nil || json.Unmarshal(data, &at) != nil || len(at) != len(f)) {
		return all, dashboard.Errorf(http.StatusBadRequest, "cursor: %v", catalog.ErrBadID)
	}
	pages, errs := readAll(ctx, f, func(ctx context.Context, c *remote.Client) (page catalog.Page, err error) {
		p, own := at[slices.IndexFunc(f, func(in *instance) bool { return in.Client == c })], q
		if own.Cursor, own.Limit = p.Cursor, min(q.Limit+max(p.Skip, 0), dashboard.MaxPage); !p.Done {
			page, err = ask(ctx, c, own)
		}
		page.Entries = page.Entries[min(max(p.Skip, 0), len(page.Entries)):]
		return page, err
	})
	for len(all.Entries) < q.Limit {
		first := -1
		for i, page := range pages {
			if len(page.Entries) > 0 && (first < 0 || comesBefore(q.Order, &page.Entries[0], &pages[first].Entries[0])) {
				first = i
			}
		}
		if first < 0 {
			break
		}
		all.Entries, pages[first].Entries = append(all.Entries, f.adopt(first, pages[first].Entries[0])), pages[first].Entries[1:]
		at[first].Skip++
	}
	all.Incomplete = f.incomplete(errs)
	for i, page := range pages {
		if all.Incomplete = cmp.Or(all.Incomplete, page.Incomplete); len(page.Entries) == 0 {
			at[i] = position{Cursor: page.Next, Done: page.Next == ""}
		}
	}
	if slices.ContainsFunc(at, func(p position) bool { return !p.Done }) {
		data, _ := json.Marshal(at) // it has only plain values
		all.Next = base64.RawURLEncoding.EncodeToString(data)
	}
	return all, f.unlessAnswered(errs)
}

func comesBefore(order catalog.Order, a, b *catalog.Entry) bool {
	if order == catalog.Newest && a.Exact != b.Exact {
		return a.Exact
	}
	return a.Rank(order) > b.Rank(order)
}

// Entries goes through the instances' tables one after another, unless it is to search or sort them.
func (f Fleet) Entries(ctx context.Context, name string, q catalog.Query) (catalog.Page, error) {
	if q.Search != "" || q.Order != catalog.Newest {
		return f.merged(ctx, q, func(ctx context.Context, c *remote.Client, q catalog.Query) (catalog.Page, error) {
			return c.Entries(ctx, name, q)
		})
	}
	all := catalog.Page{Entries: []catalog.Entry{}}
	first, cursor, err := f.split("cursor", cmp.Or(q.Cursor, "0."))
	if err != nil {
		return all, err
	}
	var errs []error
	for i := first; i < len(f) && all.Next == ""; i, cursor = i+1, "" {
		room := q.Limit - len(all.Entries)
		if room <= 0 {
			all.Next = fmt.Sprintf("%d.", i)
			break
		}
		page, err := read(ctx, f[i], func(ctx context.Context, c *remote.Client) (catalog.Page, error) {
			return c.Entries(ctx, name, catalog.Query{Cursor: cursor, Limit: room})
		})
		if err != nil && cursor != "" {
			return all, err // to go on would pass over the rest of this instance in silence
		}
		for _, e := range page.Entries {
			all.Entries = append(all.Entries, f.adopt(i, e))
		}
		if errs = append(errs, err); page.Next != "" {
			all.Next = fmt.Sprintf("%d.%s", i, page.Next)
		}
	}
	if all.Incomplete = f[first:].incomplete(errs); q.Cursor != "" {
		return all, nil // the instances that were left may all be down
	}
	return all, f.unlessAnswered(errs)
}
