package main

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"sync/atomic"

	_ "modernc.org/sqlite"
)

type post struct {
	Title    string
	AuthorID int64
}

type author struct{ Name string }

// A database knows nothing of memoization.
type database struct {
	*sql.DB
	queries atomic.Int64
}

// openDatabase returns one in memory, with 20 posts by 20 authors.
func openDatabase(ctx context.Context) (*database, error) {
	db, err := sql.Open("sqlite", ":memory:")
	if err != nil {
		return nil, err
	}
	db.SetMaxOpenConns(1) // each connection would have a database of its own
	_, err = db.ExecContext(ctx, `
		CREATE TABLE authors (id INTEGER PRIMARY KEY, name TEXT NOT NULL);
		CREATE TABLE posts (id INTEGER PRIMARY KEY, title TEXT NOT NULL, author_id INTEGER NOT NULL);
		WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 20)
			INSERT INTO authors SELECT i, 'Author ' || i FROM n;
		INSERT INTO posts SELECT id, 'Post ' || id, id FROM authors`)
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return &database{DB: db}, nil
}

func (db *database) each(ctx context.Context, scan func(*sql.Rows) error, query string, args ...any) error {
	db.queries.Add(1)
	rows, err := db.QueryContext(ctx, query, args...)
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		if err := scan(rows); err != nil {
			return err
		}
	}
	return rows.Err()
}

func (db *database) recentPosts(ctx context.Context) (posts []post, err error) {
	err = db.each(ctx, func(rows *sql.Rows) error {
		var p post
		err := rows.Scan(&p.Title, &p.AuthorID)
		posts = append(posts, p)
		return err
	}, `SELECT title, author_id FROM posts ORDER BY id DESC LIMIT 20`)
	return posts, err
}

// authors leaves out the ids that nobody has.
func (db *database) authors(ctx context.Context, ids []int64) (map[int64]author, error) {
	list, err := json.Marshal(ids)
	if err != nil {
		return nil, err
	}
	found := map[int64]author{}
	return found, db.each(ctx, func(rows *sql.Rows) error {
		var id int64
		var a author
		err := rows.Scan(&id, &a.Name)
		found[id] = a
		return err
	}, `SELECT id, name FROM authors WHERE id IN (SELECT value FROM json_each(?))`, string(list))
}

func (db *database) saveAuthor(ctx context.Context, id int64, a author) error {
	_, err := db.ExecContext(ctx, `INSERT OR REPLACE INTO authors VALUES (?, ?)`, id, a.Name)
	return err
}
