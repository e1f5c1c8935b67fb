// Redis shares a result between processes. Start redis-server, and run this in
// several terminals at once: only one of them computes.
//
//	go run ./examples/redis localhost:6379
package main

import (
	"errors"
	"fmt"
	"log"
	"math/big"
	"os"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/store/redisstore"
)

func factorialDigits(n int64) int { return len(new(big.Int).MulRange(1, n).String()) }

func main() {
	log.SetFlags(0)
	if len(os.Args) < 2 {
		log.Fatal("usage: redis ADDRESS... (several make a cluster)")
	}
	if err := run(os.Args[1:]); err != nil {
		log.Fatal(err)
	}
}

func run(addrs []string) error {
	client := redis.NewUniversalClient(&redis.UniversalOptions{Addrs: addrs})
	shared, err := redisstore.New(client)
	if err != nil {
		return err
	}
	digits := reflectmemo.Wrap(factorialDigits,
		reflectmemo.WithName("factorialDigits"), reflectmemo.WithStore(shared), reflectmemo.WithTTL(time.Minute))
	m, _ := reflectmemo.Of(digits)

	fmt.Println("300000! has", digits(300_000), "digits")
	s := m.Stats()
	fmt.Println(s.Computations, "computed here,", s.StoreHits, "from Redis,", s.StoreErrors, "Redis errors")
	return errors.Join(m.Close(), shared.Close(), client.Close())
}
