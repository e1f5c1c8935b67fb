// Worker is a process with shared functions, which the tests drive by lines of text. It
// uses only what the first release has, so that it can be built on that too.
//
// Its arguments are the Redis addresses, a Sentinel's name for the master or "", the
// store's timeout, and a folder.
package main

import (
	"bufio"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
	"github.com/memo/memo/store/redisstore"
)

func main() {
	timeout, err := time.ParseDuration(os.Args[3])
	if err != nil {
		log.Fatal(err)
	}
	client := redis.NewUniversalClient(&redis.UniversalOptions{Addrs: strings.Split(os.Args[1], ","), MasterName: os.Args[2]})
	shared, err := redisstore.New(client, redisstore.WithTimeout(timeout))
	if err != nil {
		log.Fatal(err)
	}
	in := bufio.NewScanner(os.Stdin)
	fn := reflectmemo.Wrap(answerer(in, os.Args[4]), reflectmemo.WithName("worker {}"), reflectmemo.WithStore(shared),
		reflectmemo.WithTags(func(key string) []string { return []string{"tag:" + key} }))
	m, _ := reflectmemo.Of(fn)
	for in.Scan() {
		command, key, _ := strings.Cut(in.Text(), " ")
		learned := reflectmemo.Entry{Args: []any{key}, Results: []any{command + "ed"}}
		switch command {
		case "get":
			fmt.Println(fn(key))
		case "size":
			fmt.Println(len(fn(key)))
		case "peek":
			_, ok, _ := m.Peek(key)
			fmt.Println(ok)
		case "forget":
			_, err := m.Forget(key)
			report(err)
		case "clear":
			report(m.Clear())
		case "tag":
			report(registry.Default().ForgetTag("tag:" + key))
		case "learn":
			report(m.Learn(learned))
		case "swap":
			report(m.Swap([]reflectmemo.Entry{learned}))
		}
	}
}

func report(err error) { fmt.Println(strings.ReplaceAll(fmt.Sprint(err), "\n", " ")) }

// answerer returns a function that answers with the file named by its key, or else with
// "pid/run". For a key that begins with "slow" it first says "computing" and waits for a line.
func answerer(in *bufio.Scanner, dir string) func(string) string {
	runs := 0
	return func(key string) string {
		if data, err := os.ReadFile(filepath.Join(dir, key)); err == nil {
			return string(data)
		}
		if runs++; strings.HasPrefix(key, "slow") {
			fmt.Println("computing")
			in.Scan()
		}
		return fmt.Sprint(os.Getpid(), "/", runs)
	}
}
