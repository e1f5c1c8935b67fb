package registry_test

import (
	"fmt"
	"log"
	"strings"

	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
)

func Example() {
	r := registry.New()
	upper := reflectmemo.Wrap(strings.ToUpper, reflectmemo.WithRegistry(r))
	upper("go")
	upper("go")
	for _, f := range r.Functions() {
		fmt.Println(f.Name, f.Signature, f.Params[0].Keyed, f.Stats.HitRate(), f.Stats.Entries)
	}
	if err := r.Clear(); err != nil {
		log.Fatal(err)
	}
	m, _ := reflectmemo.Of(upper)
	fmt.Println(m.Stats().Entries)
	// Output:
	// strings.ToUpper func(string) string content 0.5 1
	// 0
}
