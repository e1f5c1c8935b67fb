//go:build !all

package testmode

// All reports whether the build tag "all" is set, as it is by "make test-all".
const All = false
