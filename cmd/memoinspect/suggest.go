package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/memo/memo/cmd/memoinspect/internal/remote"
)

// suggest adds to an error the name that was probably meant, if no function has the given one.
func suggest(ctx context.Context, c *remote.Client, name string, err error) error {
	overview, _ := c.Functions(ctx) // without which there is nothing to add
	const longest = 200
	best, least, typed := "", 1+max(len(name)/3, 2), strings.ToLower(name[:min(len(name), longest)])
	for _, f := range overview.Functions {
		if f.Name == name {
			return err
		}
		known := strings.ToLower(f.Name[:min(len(f.Name), longest)])
		distance := min(editDistance(typed, known), 1+editDistance(typed, known[strings.LastIndexByte(known, '.')+1:]))
		if strings.Contains(known, typed) {
			distance = min(distance, 2)
		}
		if distance < least {
			best, least = f.Name, distance
		}
	}
	if best == "" {
		return err
	}
	return fmt.Errorf("%w\ndid you mean %s?", err, best)
}

func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0] = i + 1
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
