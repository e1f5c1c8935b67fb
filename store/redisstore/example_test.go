package redisstore_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/store/redisstore"
	"github.com/memo/memo/table"
)

func lookupPrice(_ context.Context, sku string) (int, error) { return 100 * len(sku), nil }

func Example() {
	shared, err := redisstore.New(redis.NewClient(&redis.Options{Addr: "localhost:6379"}))
	if err != nil {
		log.Fatal(err)
	}
	defer shared.Close()

	price := reflectmemo.Wrap(lookupPrice,
		reflectmemo.WithName("price"), reflectmemo.WithVersion("1"), reflectmemo.WithStore(shared),
		reflectmemo.WithBudget(table.NewBudget(64<<20)), reflectmemo.WithTTL(time.Hour))
	fmt.Println(price(context.Background(), "sku-1"))
}
