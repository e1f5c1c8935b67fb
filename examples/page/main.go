// Page builds pages from tagged lookups. Forgetting one user drops just the pages that showed them.
package main

import (
	"fmt"
	"log"
	"strings"

	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
)

var (
	names   = map[int]string{1: "Ann", 2: "Bo", 3: "Cy"}
	members = map[string][]int{"red": {1, 2}, "blue": {3}}
)

func loadName(id int) string { return names[id] }

func main() {
	name := reflectmemo.Func1(loadName, reflectmemo.Cascade(),
		reflectmemo.WithTags(func(id int) []string { return []string{fmt.Sprint("user:", id)} }))

	page := reflectmemo.Func1(func(team string) string {
		fmt.Println("rendering", team)
		var items []string
		for _, id := range members[team] {
			items = append(items, name(id))
		}
		return strings.Join(items, ", ")
	}, reflectmemo.Cascade())

	fmt.Println(page("red"), "|", page("blue"))
	names[2] = "Bob"
	if err := registry.Default().ForgetTag("user:2"); err != nil {
		log.Fatal(err)
	}
	fmt.Println(page("red"), "|", page("blue"))
}
