// First memoizes one function and prints its figures.
package main

import (
	"fmt"
	"math/big"

	"github.com/memo/memo/reflectmemo"
)

func main() {
	isPrime := reflectmemo.Wrap(func(n *big.Int) bool { return n.ProbablyPrime(20) })

	for range 3 {
		n := new(big.Int).Lsh(big.NewInt(1), 1279) // a new pointer each time
		fmt.Println(isPrime(n.Sub(n, big.NewInt(1))))
	}

	m, _ := reflectmemo.Of(isPrime)
	fmt.Println(m.Stats().Misses, "miss,", m.Stats().Hits, "hits")
}
