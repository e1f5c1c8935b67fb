package fleet

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/memo/memo/cmd/memoinspect/internal/remote"
	"github.com/memo/memo/internal/dashboard"
	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/internal/value/render"
)

// Forget drops an entry, and those with the same arguments in the other instances. They are found
// by their text, which takes an inspector that shows values.
func (f Fleet) Forget(ctx context.Context, name, id string) (dashboard.Forgotten, error) {
	index, id, err := f.split("id", id)
	if err != nil {
		return dashboard.Forgotten{}, err
	}
	own := f[index]
	e, unknown := own.Entry(ctx, name, id, catalog.EntryQuery{})
	if _, err := own.Forget(ctx, name, id); err != nil || len(f) == 1 {
		return dashboard.Forgotten{}, err
	}
	if unknown != nil || slices.Contains(e.Args, catalog.Hidden) || slices.Contains(e.Args, render.Redacted) || slices.ContainsFunc(e.Args, hasAddress) {
		if detail, err := own.Function(ctx, name); err == nil && detail.HasStore {
			return dashboard.Forgotten{Note: "The shared store tells the other instances."}, nil
		}
		return dashboard.Forgotten{}, partly("it was forgotten on %s alone. Its arguments are hidden, or mean nothing elsewhere, so the other instances may still have it; forget a tag, or clear the function", own)
	}
	return dashboard.Forgotten{Note: fmt.Sprintf("None of the %d instances has it now.", len(f))}, f.change(ctx, func(ctx context.Context, c *remote.Client) error {
		if c == own.Client {
			return nil
		}
		return forgetCopies(ctx, c, name, e.Args)
	})
}

func hasAddress(arg string) bool { return strings.HasPrefix(arg, "<") }

// forgetCopies may drop more than the one entry, where arguments are too long to be shown whole.
func forgetCopies(ctx context.Context, c *remote.Client, name string, args []string) error {
	q := catalog.Query{Limit: dashboard.MaxPage}
	for _, arg := range args {
		if len(arg) > len(q.Search) {
			q.Search = strings.ToValidUTF8(arg[:min(len(arg), dashboard.MaxSearch)], "")
		}
	}
	if overview, err := c.Functions(ctx); err != nil {
		return err
	} else if !overview.ShowValues {
		return dashboard.Errorf(http.StatusForbidden, "it hides its values")
	}
	for {
		page, err := c.Entries(ctx, name, q)
		if err != nil {
			return err
		}
		for _, e := range page.Entries {
			if !slices.Equal(e.Args, args) {
				continue
			}
			if _, err := c.Forget(ctx, name, e.ID); err != nil && !remote.IsNotFound(err) {
				return err
			}
			if !slices.ContainsFunc(args, isInexact) {
				return nil
			}
		}
		if q.Cursor = page.Next; page.Next == "" {
			return nil
		}
	}
}

// isInexact reports whether several arguments may have this text.
func isInexact(arg string) bool {
	return strings.Contains(arg, "…") || strings.Contains(arg, render.Redacted) || strings.Contains(arg, render.LeftOut)
}

// ForgetTag implements dashboard.Backend.
func (f Fleet) ForgetTag(ctx context.Context, tag string) (dashboard.Tagged, error) {
	replies, errs := askAll(ctx, f, func(ctx context.Context, c *remote.Client) (dashboard.Tagged, error) { return c.ForgetTag(ctx, tag) })
	return addTagged(tag, replies), f.outcome(errs)
}

// Clear implements dashboard.Backend.
func (f Fleet) Clear(ctx context.Context, name string) error {
	return f.change(ctx, func(ctx context.Context, c *remote.Client) error { return c.Clear(ctx, name) })
}

// SetEnabled implements dashboard.Backend.
func (f Fleet) SetEnabled(ctx context.Context, name string, on bool) error {
	return f.change(ctx, func(ctx context.Context, c *remote.Client) error { return c.SetEnabled(ctx, name, on) })
}

func (f Fleet) change(ctx context.Context, apply func(context.Context, *remote.Client) error) error {
	_, errs := askAll(ctx, f, func(ctx context.Context, c *remote.Client) (struct{}, error) { return struct{}{}, apply(ctx, c) })
	return f.outcome(errs)
}

// outcome fails unless every instance that has the function took the change.
func (f Fleet) outcome(errs []error) error {
	missed := f.leftOut(errs)
	if err := f.unlessAnswered(errs); err != nil || missed == "" {
		return err
	}
	took := len(slices.DeleteFunc(slices.Clone(errs), func(err error) bool { return err != nil }))
	return partly("%d of the %d instances took the change, but not %s", took, len(f), missed)
}

func partly(format string, args ...any) error {
	return &dashboard.Error{Status: http.StatusBadGateway, Message: fmt.Sprintf(format, args...), Partial: true}
}
