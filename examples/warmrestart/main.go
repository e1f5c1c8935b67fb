// Warmrestart keeps a table in a file between runs. Run it twice:
//
//	go run ./examples/warmrestart primes.memo
package main

import (
	"errors"
	"fmt"
	"io/fs"
	"log"
	"math/big"
	"os"

	"github.com/memo/memo/reflectmemo"
)

func countPrimes(below int64) (n int) {
	for i := range below {
		if big.NewInt(i).ProbablyPrime(0) {
			n++
		}
	}
	return n
}

func main() {
	log.SetFlags(0)
	if len(os.Args) != 2 {
		log.Fatal("usage: warmrestart FILE")
	}
	count := reflectmemo.Wrap(countPrimes, reflectmemo.WithVersion("1"))
	m, _ := reflectmemo.Of(count)

	// A service might rather log this and start cold. Stopping keeps the file
	// from being overwritten before someone has looked at it.
	if err := m.LoadFile(os.Args[1]); err != nil && !errors.Is(err, fs.ErrNotExist) {
		log.Fatal(err)
	}
	fmt.Println(count(1000), count(10_000), count(100_000))
	fmt.Println(m.Stats().Misses, "computed,", m.Stats().Hits, "remembered")
	if err := m.SaveFile(os.Args[1]); err != nil {
		log.Fatal(err)
	}
}
