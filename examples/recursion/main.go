// Recursion shows the two ways to memoize a function's calls to itself.
package main

import (
	"fmt"
	"log"

	"github.com/memo/memo/reflectmemo"
)

func main() {
	// Memoize replaces a variable, through which the function calls itself.
	var fib func(int) int64
	fib = func(n int) int64 {
		if n < 2 {
			return int64(n)
		}
		return fib(n-1) + fib(n-2)
	}
	m, err := reflectmemo.Memoize(&fib)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("fib(90) =", fib(90), "in", m.Stats().Misses, "runs")

	// Define hands the body its memoized self. Here the table is only a
	// scratchpad, so it is emptied after each top-level call.
	type metric = func(a, b string) int
	distance := reflectmemo.Define(func(self metric) metric {
		return func(a, b string) int {
			switch {
			case a == "" || b == "":
				return len(a) + len(b)
			case a[0] == b[0]:
				return self(a[1:], b[1:])
			}
			return 1 + min(self(a[1:], b), self(a, b[1:]), self(a[1:], b[1:]))
		}
	}, reflectmemo.ForgetAfterCall())
	fmt.Println("edit distance =", distance("memoization is not memorization", "memorization is not memoization"))
}
