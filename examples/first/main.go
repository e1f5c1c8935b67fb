// First memoizes one lookup.
package main

import (
	"context"
	"fmt"
	"time"

	"github.com/memo/memo/reflectmemo"
)

func loadUser(ctx context.Context, id int) (string, error) {
	fmt.Println("SELECT name FROM users WHERE id =", id)
	return "Ann", ctx.Err()
}

func main() {
	user := reflectmemo.Wrap(loadUser, reflectmemo.WithTTL(time.Minute)) // has the type of loadUser

	fmt.Println(user(context.Background(), 7)) // runs the query
	fmt.Println(user(context.Background(), 7)) // does not
}
