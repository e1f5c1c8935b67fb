// Package project holds the tests of the repository as a whole: its layout, its
// examples and its docs.
package project
