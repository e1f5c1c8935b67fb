package recipes

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"time"

	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
	"github.com/memo/memo/table"
)

// A User is a row of the table users.
type User struct{ Name string }

// Users reads and writes that table.
type Users struct {
	db  *sql.DB
	Get func(ctx context.Context, id int64) (User, error)
}

// txKey is where a context has its transaction.
type txKey struct{}

// NewUsers is called once, at start-up.
func NewUsers(db *sql.DB, budget *table.Budget) *Users {
	u := &Users{db: db}
	u.Get = reflectmemo.Ctx1(u.load,
		reflectmemo.WithBudget(budget),
		reflectmemo.WithTTL(10*time.Minute),
		reflectmemo.CacheErrors(5*time.Second), // "no such user" too
		reflectmemo.StaleOnError(time.Hour),    // if the database is down, serve the last row,
		reflectmemo.StaleIf(func(err error) bool { // but not one that has been deleted
			return !errors.Is(err, sql.ErrNoRows)
		}),
		reflectmemo.When(func(ctx context.Context, _ int64) bool { // a transaction reads for itself
			return ctx.Value(txKey{}) == nil
		}),
		reflectmemo.WithTags(func(_ context.Context, id int64) []string {
			return []string{fmt.Sprint("user:", id)}
		}))
	return u
}

func (u *Users) load(ctx context.Context, id int64) (user User, err error) {
	err = u.conn(ctx).QueryRowContext(ctx, `SELECT name FROM users WHERE id = ?`, id).Scan(&user.Name)
	return user, err
}

// Save adds or replaces a user.
func (u *Users) Save(ctx context.Context, id int64, user User) error {
	err := u.inTransaction(ctx, func(ctx context.Context) error {
		_, err := u.conn(ctx).ExecContext(ctx, `INSERT OR REPLACE INTO users VALUES (?, ?)`, id, user.Name)
		return err
	})
	// After the commit, and even on an error: the write may have happened all the same.
	return errors.Join(err, registry.Default().ForgetTag(fmt.Sprint("user:", id)))
}

type querier interface {
	QueryRowContext(ctx context.Context, query string, args ...any) *sql.Row
	ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error)
}

func (u *Users) conn(ctx context.Context) querier {
	if tx, ok := ctx.Value(txKey{}).(*sql.Tx); ok {
		return tx
	}
	return u.db
}

func (u *Users) inTransaction(ctx context.Context, work func(context.Context) error) error {
	tx, err := u.db.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	if err := work(context.WithValue(ctx, txKey{}, tx)); err != nil {
		return errors.Join(err, tx.Rollback())
	}
	return tx.Commit()
}
