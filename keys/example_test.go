package keys_test

import (
	"fmt"
	"math/big"
	"os"

	"github.com/memo/memo/keys"
)

func ExampleOf() {
	one, _ := keys.Of(big.NewInt(1))
	alsoOne, _ := keys.Of(big.NewInt(1))
	two, _ := keys.Of(big.NewInt(2))
	fmt.Println(one == alsoOne, one == two)

	_, err := keys.Of(struct{ Log *os.File }{os.Stderr})
	fmt.Println(err)
	// Output:
	// true false
	// arg0.Log: *os.File is a stream, which changes as it is used; pass plain data, use ByIdentity or, if it cannot affect the results, use IgnoreArgs or the tag hash:"ignore"
}

func ExampleOf_tags() {
	type query struct {
		Labels  []string `hash:"set"`
		TraceID string   `hash:"ignore"`
	}
	a, _ := keys.Of(query{[]string{"x", "y"}, "first"})
	b, _ := keys.Of(query{[]string{"y", "x"}, "second"})
	fmt.Println(a == b)
	// Output: true
}

func ExampleFolded() {
	a, _ := keys.Folded().Key("Go", 1)
	b, _ := keys.Folded().Key("GO", 1.0)
	fmt.Println(a == b)
	// Output: true
}

func ExampleHashstructure() {
	_, err := keys.Hashstructure(nil).Key(big.NewInt(1))
	fmt.Println(err)
	// Output: arg0.neg: hashstructure cannot see an unexported field; export it, tag it to be ignored, or use the default keyer
}
