package fleet

import (
	"context"
	"fmt"
	"net/http"
	"slices"

	"github.com/memo/memo/cmd/memoinspect/internal/remote"
	"github.com/memo/memo/internal/dashboard"
	"github.com/memo/memo/internal/observe/catalog"
)

// Forget drops an entry, and the same call in the other instances, if its own gives out the key.
func (f Fleet) Forget(ctx context.Context, name, id string) (dashboard.Forgotten, error) {
	index, id, err := f.split("id", id)
	if err != nil {
		return dashboard.Forgotten{}, err
	}
	own := f[index]
	e, _ := own.Entry(ctx, name, id, catalog.EntryQuery{}) // an older release has no such route, and so no key
	if _, err := own.Forget(ctx, name, id); err != nil || len(f) == 1 {
		return dashboard.Forgotten{}, err
	}
	if e.Key == "" {
		if detail, err := own.Function(ctx, name); err == nil && detail.HasStore && !slices.ContainsFunc(detail.Notes, isLocal) {
			return dashboard.Forgotten{Note: "The shared store tells the other instances."}, nil
		}
		return dashboard.Forgotten{}, partly("it was forgotten on %s alone. Its arguments are hidden, or mean nothing elsewhere, so the other instances may still have it; forget a tag, or clear the function", own)
	}
	return dashboard.Forgotten{Note: fmt.Sprintf("None of the %d instances has it now.", len(f))}, f.change(ctx, func(ctx context.Context, c *remote.Client) error {
		if c == own.Client {
			return nil
		}
		_, err := c.Forget(ctx, name, e.Key)
		return err
	})
}

// isLocal reports whether some calls do without the store, which then cannot speak of them.
func isLocal(n catalog.Note) bool { return n.Kind == catalog.NoteLocal }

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
