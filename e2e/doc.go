// Package e2e tests the library with the real things around it: Chromium, Redis,
// Prometheus and the go command. "make test" installs them and runs it.
package e2e
