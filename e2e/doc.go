// Package e2e tests the library with the real things around it: Chromium, Redis,
// Prometheus and the go command. "make test" runs those that need only the first
// two, and "make test-all" adds those with the build tag "all".
package e2e
