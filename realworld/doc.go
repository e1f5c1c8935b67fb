// Package realworld calls functions of the standard library and of popular modules
// both plainly and memoized, and compares all that a caller can observe.
package realworld
