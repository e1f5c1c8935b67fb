package realworld

import (
	"context"
	"database/sql"
	"path/filepath"
	"testing"

	"github.com/jmoiron/sqlx"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.etcd.io/bbolt"
	"gorm.io/gorm"
	"gorm.io/gorm/logger"
	"gorm.io/gorm/utils/tests"
	_ "modernc.org/sqlite"
)

const (
	selectName = "select name from users where id = ?"
	rename     = "update users set name = ? where id = 1"
)

func openUsers(t *testing.T) *sql.DB {
	t.Helper()
	db := must(sql.Open("sqlite", filepath.Join(t.TempDir(), "users.db")))
	t.Cleanup(func() { assert.NoError(t, db.Close()) })
	must(db.ExecContext(t.Context(), "create table users (id, name); insert into users values (1, 'ann'), (2, 'bob')"))
	return db
}

type querier interface {
	QueryRowContext(ctx context.Context, query string, args ...any) *sql.Row
}

func nameOf(ctx context.Context, q querier, id int) (name string, err error) {
	err = q.QueryRowContext(ctx, selectName, id).Scan(&name)
	return name, err
}

// queries is what sqlc generates.
type queries struct{ db querier }

func (q *queries) name(ctx context.Context, id int) (string, error) { return nameOf(ctx, q.db, id) }

func sqlSamples(t *testing.T) []sample {
	ctx, db := t.Context(), openUsers(t)
	statement, x := must(db.PrepareContext(ctx, selectName)), sqlx.NewDb(db, "sqlite")
	tx := must(db.BeginTx(context.WithoutCancel(ctx), &sql.TxOptions{ReadOnly: true}))
	t.Cleanup(func() { assert.NoError(t, tx.Rollback()) })
	own := &queries{db}
	return []sample{
		hits(nameOf, with{ctx, db, 1}, with{ctx, db, 2}).local("arg1: *sql.DB cannot leave"),
		hits((*queries).name, with{&queries{db}, ctx, 1}, with{own, ctx, 2}).local("arg0.db: *sql.DB cannot leave"),
		hits(own.name, with{ctx, 1}, with{ctx, 2}),
		hits(db.PrepareContext, with{ctx, "select 1"}, with{ctx, "select 2"}).usedBy(func(s *sql.Stmt) any { return s.QueryRowContext(ctx) }).local("result0: *sql.Stmt"),
		bypasses(usedUp, db.QueryContext, with{ctx, selectName, 1}, with{ctx, selectName, 2}),
		bypasses(usedUp, db.QueryRowContext, with{ctx, selectName, 1}, with{ctx, selectName, 3}),
		bypasses(usedUp, statement.QueryContext, with{ctx, 1}, with{ctx, 2}),
		bypasses(usedUp, statement.QueryRowContext, with{ctx, 1}, with{ctx, 2}),
		bypasses(usedUp, x.QueryxContext, with{ctx, selectName, 1}, with{ctx, selectName, 2}).usedBy(func(r *sqlx.Rows) any { return r.Rows }),
		bypasses(usedUp, x.QueryRowxContext, with{ctx, selectName, 1}, with{ctx, selectName, 2}).usedBy(func(r *sqlx.Row) any { return must(r.SliceScan()) }),
		bypasses(wrote, x.GetContext, with{ctx, blank[string](), selectName, 1}, with{ctx, blank[string](), selectName, 2}),
		bypasses(wrote, x.SelectContext, with{ctx, blank[[]string](), selectName, 1}, with{ctx, blank[[]string](), selectName, 2}),
		bypasses(wrote, (*sql.NullString).Scan, with{blank[sql.NullString](), "a"}, with{blank[sql.NullString](), 1}),
		bypasses(transaction, nameOf, with{ctx, tx, 1}, with{ctx, tx, 2}),
		bypasses(transaction, (*queries).name, with{&queries{tx}, ctx, 1}, with{&queries{tx}, ctx, 2}),
		hits(sqlx.In, with{"id in (?)", []int{1}}, with{"id in (?)", []int{1, 2}}),
	}
}

func TestEachCallerBeginsItsOwnTransaction(t *testing.T) {
	begin, view := memoize(t, openUsers(t).BeginTx)
	for range 2 {
		require.NoError(t, must(begin(t.Context(), nil)).Commit())
	}
	assertBypassed(t, view(), usedUp)
}

func TestAReadInATransactionSeesItsWrites(t *testing.T) {
	ctx, db := t.Context(), openUsers(t)
	name, view := memoize(t, nameOf)
	tx := sqlx.NewDb(db, "sqlite").MustBeginTx(ctx, nil)
	for _, q := range []querier{tx, tx.Tx} {
		for _, want := range []string{"carol", "dave"} {
			must(tx.ExecContext(ctx, rename, want))
			assert.Equal(t, want, must(name(ctx, q, 1)))
		}
	}
	require.NoError(t, tx.Rollback())
	assertBypassed(t, view(), transaction)
}

func TestGORMHitsOnlyOutsideATransaction(t *testing.T) {
	db := must(gorm.Open(tests.DummyDialector{}, &gorm.Config{ConnPool: openUsers(t), Logger: logger.Discard}))
	name, view := memoize(t, func(db *gorm.DB, id int) (name string, err error) {
		err = db.Raw(selectName, id).Row().Scan(&name)
		return name, err
	})
	require.NoError(t, db.Transaction(func(tx *gorm.DB) error {
		for _, want := range []string{"carol", "dave"} {
			require.NoError(t, tx.Exec(rename, want).Error)
			assert.Equal(t, want, must(name(tx, 1)))
		}
		return nil
	}))
	assertBypassed(t, view(), transaction)
	assert.Equal(t, []string{"dave", "dave"}, []string{must(name(db, 1)), must(name(db, 1))})
	assert.EqualValues(t, 1, view().Stats.Hits)
}

func TestBoltHitsOnlyOutsideATransaction(t *testing.T) {
	db := must(bbolt.Open(filepath.Join(t.TempDir(), "users.db"), 0o600, nil))
	defer db.Close()
	get, view := memoize(t, (*bbolt.Bucket).Get)
	require.NoError(t, db.Update(func(tx *bbolt.Tx) error {
		users := must(tx.CreateBucket(b("users")))
		for _, want := range []string{"carol", "dave"} {
			require.NoError(t, users.Put(b("1"), b(want)))
			assert.Equal(t, want, string(get(users, b("1"))))
		}
		return nil
	}))
	assertBypassed(t, view(), transaction)

	path, view := memoize(t, (*bbolt.DB).Path)
	assert.Equal(t, []string{db.Path(), db.Path()}, []string{path(db), path(db)})
	assert.EqualValues(t, 1, view().Stats.Hits)
}
