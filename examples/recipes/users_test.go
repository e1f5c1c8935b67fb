package recipes

import (
	"context"
	"database/sql"
	"errors"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	_ "modernc.org/sqlite"

	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/table"
)

// withUsers runs a test on synctest's clock, with Ann as user 1 and Bo as user 2.
func withUsers(t *testing.T, test func(t *testing.T, u *Users, exec func(query string))) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		db, err := sql.Open("sqlite", filepath.Join(t.TempDir(), "users.db"))
		require.NoError(t, err)
		defer db.Close()
		exec := func(query string) {
			_, err := db.ExecContext(t.Context(), query)
			require.NoError(t, err)
		}
		exec(`CREATE TABLE users (id INTEGER PRIMARY KEY, name TEXT); INSERT INTO users VALUES (1, 'Ann'), (2, 'Bo')`)
		u := NewUsers(db, table.NewBudget(1<<20))
		m, _ := reflectmemo.Of(u.Get)
		defer m.Close()
		test(t, u, exec)
	})
}

func nameOf(ctx context.Context, u *Users, id int64) string {
	user, err := u.Get(ctx, id)
	if err != nil {
		return err.Error()
	}
	return user.Name
}

func TestAUserIsKeptUntilSaved(t *testing.T) {
	withUsers(t, func(t *testing.T, u *Users, exec func(string)) {
		ctx := t.Context()
		assert.Equal(t, "Ann", nameOf(ctx, u, 1))
		exec(`UPDATE users SET name = 'unseen'`)
		assert.Equal(t, "Ann", nameOf(ctx, u, 1))
		require.NoError(t, u.Save(ctx, 1, User{"Anna"}))
		assert.Equal(t, "Anna", nameOf(ctx, u, 1))
	})
}

func TestAMissingUserIsRememberedBriefly(t *testing.T) {
	withUsers(t, func(t *testing.T, u *Users, exec func(string)) {
		ctx, none := t.Context(), sql.ErrNoRows.Error()
		assert.Equal(t, []string{none, none}, []string{nameOf(ctx, u, 3), nameOf(ctx, u, 4)})
		exec(`INSERT INTO users VALUES (3, 'Cy')`)
		require.NoError(t, u.Save(ctx, 4, User{"Di"}))
		assert.Equal(t, []string{none, "Di"}, []string{nameOf(ctx, u, 3), nameOf(ctx, u, 4)})
		time.Sleep(5 * time.Second)
		assert.Equal(t, "Cy", nameOf(ctx, u, 3))
	})
}

func TestAnOutageIsHiddenButADeletionIsNot(t *testing.T) {
	withUsers(t, func(t *testing.T, u *Users, exec func(string)) {
		ctx := t.Context()
		assert.Equal(t, []string{"Ann", "Bo"}, []string{nameOf(ctx, u, 1), nameOf(ctx, u, 2)})
		exec(`DELETE FROM users WHERE id = 2`)
		time.Sleep(10 * time.Minute)
		assert.Equal(t, sql.ErrNoRows.Error(), nameOf(ctx, u, 2))
		exec(`DROP TABLE users`)
		time.Sleep(time.Minute)
		assert.Equal(t, "Ann", nameOf(ctx, u, 1))
		assert.Contains(t, nameOf(ctx, u, 2), "no such table")
	})
}

func TestATransactionSeesItsOwnWritesAndNobodyElseDoes(t *testing.T) {
	withUsers(t, func(t *testing.T, u *Users, _ func(string)) {
		undo := errors.New("undo")
		assert.Equal(t, "Ann", nameOf(t.Context(), u, 1))
		require.ErrorIs(t, u.inTransaction(t.Context(), func(ctx context.Context) error {
			_, err := u.conn(ctx).ExecContext(ctx, `UPDATE users SET name = 'draft'`)
			require.NoError(t, err)
			assert.Equal(t, []string{"draft", "draft"}, []string{nameOf(ctx, u, 1), nameOf(ctx, u, 2)})
			return undo
		}), undo)
		assert.Equal(t, []string{"Ann", "Bo"}, []string{nameOf(t.Context(), u, 1), nameOf(t.Context(), u, 2)})
	})
}
