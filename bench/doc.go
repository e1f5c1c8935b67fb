// Package bench measures the library beside its peers. "make bench" runs it and
// prints the ratios, and docs/performance.md explains them.
package bench
