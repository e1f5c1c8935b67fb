package persist

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/memo/memo/internal/cache"
	"github.com/memo/memo/internal/entries"
	"github.com/memo/memo/internal/persist/tablefile"
	"github.com/memo/memo/internal/signature"
	"github.com/memo/memo/internal/value/codec"
	"github.com/memo/memo/internal/value/fieldpath"
	"github.com/memo/memo/internal/value/typerule"
)

// Load adds what Save wrote to the table. If anything is wrong, it adds nothing.
func (f Files) Load(r io.Reader) error {
	in, err := tablefile.NewReader(r)
	if err != nil {
		return err
	}
	if err := f.checkHeader(in); err != nil {
		return err
	}
	var loaded []*cache.Entry
	for i := 0; ; i++ {
		data, err := in.Next()
		if errors.Is(err, tablefile.ErrEnd) {
			f.Record.HasTags()
			f.Cache.Add(loaded)
			return nil
		} else if err != nil {
			return err
		}
		e, err := f.fromRecord(data)
		if err != nil {
			return fmt.Errorf("entry %d: %w", i, err)
		}
		if e != nil && f.Cache.Now() < f.Cache.ExpiresAt(e) {
			loaded = append(loaded, e)
		}
	}
}

func (f Files) checkHeader(in *tablefile.Reader) error {
	var got savedHeader
	data, err := in.Next()
	if err != nil && !errors.Is(err, tablefile.ErrEnd) {
		return err
	}
	switch want := f.header(); {
	case codec.Unmarshal(data, &got) != nil:
		return errors.New("the file is damaged: it has no header")
	case !bytes.Equal(got.Signature, want.Signature):
		return fmt.Errorf("the file was saved for the signature %.200q, not %q", got.Signature, want.Signature)
	case !bytes.Equal(got.Version, want.Version):
		return fmt.Errorf("the file was saved with the version %.200q, not %q", got.Version, want.Version)
	case !bytes.Equal(got.Shape, want.Shape):
		return errors.New("the file was saved for types of another shape (a field's name, type, order or hash tag differs), or with other parameters keyed")
	}
	return nil
}

// fromRecord returns nil for a call with a transaction, which an earlier release may have
// saved, and which no call would find.
func (f Files) fromRecord(data []byte) (*cache.Entry, error) {
	var record savedEntry
	if err := codec.Unmarshal(data, &record); err != nil {
		return nil, fmt.Errorf("the file is damaged: %w", err)
	}
	args := signature.Args{Func: f.Func, Values: signature.NewValues(f.Func.In)}
	if problem := codec.Decode(record.Args, savedArgs(&args), fieldpath.Argument); problem != nil {
		return nil, problem
	}
	results, problem := decodeResults(f.Func, record.Results)
	if problem != nil {
		return nil, problem
	}
	if err := args.Rekey(); err != nil && strings.Contains(err.Error(), typerule.Transaction) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	o := entries.Outcome{Results: results, Born: fromUnixMilli(f.Cache, record.Born), Cost: max(time.Duration(record.Cost), 0), Origin: cache.Given}
	if record.Seed {
		o.Origin = cache.Seeded
	}
	if record.TTL != nil {
		o.Saved = new(cache.After(o.Born, max(time.Duration(*record.TTL), 0)))
	}
	draft := entries.DraftUntagged(&args, args.Key)
	draft.Tags = f.loadedTags(&args, record.Tags)
	return f.Make(&draft, &o), nil
}

// loadedTags adds to an entry's saved tags those that the function gives it today. That may
// panic for want of a context's value or an ignored argument, which were not saved.
func (f Files) loadedTags(args *signature.Args, saved [][]byte) (tags []string) {
	for _, tag := range saved {
		tags = append(tags, string(tag))
	}
	if f.Tags == nil {
		return tags
	}
	defer func() { _ = recover() }()
	return entries.SortedSet(append(tags, f.Tags(args.Values)...))
}
