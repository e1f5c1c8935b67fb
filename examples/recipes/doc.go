// Package recipes has the code of docs/recipes.md, with tests on a real database and a real gRPC
// server. It is a module of its own, to keep those out of the library's dependencies.
package recipes
