package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
	"github.com/memo/memo/table"
)

// A blog is the database's lookups, memoized.
type blog struct {
	db        *database
	functions *registry.Registry

	recentPosts func(context.Context) ([]post, error)
	authors     func(context.Context, []int64) (map[int64]author, error)
	author      func(context.Context, int64) (author, error)
}

func authorTag(id int64) string { return fmt.Sprint("author:", id) }

func newBlog(db *database, functions *registry.Registry) *blog {
	b := &blog{db: db, functions: functions}
	budget := table.NewBudget(64 << 20) // the ids come from outside, so memory must be limited

	// Each request reads the list afresh, but only once.
	b.recentPosts = reflectmemo.Ctx0(db.recentPosts,
		reflectmemo.WithName("recentPosts"), reflectmemo.WithRegistry(functions), reflectmemo.PerScope())

	// Authors are kept between requests, until they are written to.
	b.authors, b.author = reflectmemo.Batch(db.authors,
		reflectmemo.WithName("authors"), reflectmemo.WithRegistry(functions),
		reflectmemo.WithBudget(budget),
		reflectmemo.WithTTL(10*time.Minute),
		reflectmemo.CacheErrors(5*time.Second),
		reflectmemo.WithTags(func(_ context.Context, id int64) []string { return []string{authorTag(id)} }))
	return b
}

// saveAuthor invalidates after the write, and even if that seems to have failed.
func (b *blog) saveAuthor(ctx context.Context, id int64, a author) error {
	return errors.Join(b.db.saveAuthor(ctx, id, a), b.functions.ForgetTag(authorTag(id)))
}
