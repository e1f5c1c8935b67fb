package call

import (
	"reflect"
	"slices"

	"github.com/memo/memo/internal/entries"
	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/internal/value/access"
	"github.com/memo/memo/internal/value/clone"
	"github.com/memo/memo/internal/value/fieldpath"
	"github.com/memo/memo/internal/value/oneshot"
)

// This file decides, once the function has run, whether its results can answer another call.

// vet returns results that others may have too. If there can be none, it returns them as they
// are, with the reason.
func (c *call) vet(draft *entries.Draft, results []reflect.Value) (vetted []reflect.Value, unfit string) {
	t, pure := c.target, c.fn.spec.AssumePure
	if len(t.Deep()) > 0 {
		if c.warnOfArguments(); !pure {
			unfit = c.args.FindWrite(&draft.Details.Kept)
			c.wrote = unfit != ""
		}
	}
	if unfit == "" && !pure {
		unfit = c.findUsedUp(results)
	}
	if unfit != "" || !t.Lends {
		return results, unfit
	}
	c.warnOfClosures(results)
	vetted, appended := c.args.OwnResults(results)
	if appended != nil || c.args.OffersRoom() {
		c.noteAppend(results)
	}
	if appended != nil && !appended.Scratch && !pure {
		c.wrote = true
		return results, t.AppendReason(appended.To)
	}
	c.failure = t.Failure(vetted)
	return vetted, ""
}

func (c *call) findUsedUp(results []reflect.Value) (reason string) {
	for _, i := range c.target.spent {
		usedUp, shared := oneshot.Find(results[i])
		if usedUp != nil {
			return usedUp.Under(fieldpath.Result(i)).Reason()
		}
		if shared != nil {
			c.fn.warn(catalog.NoteSharedResult, shared.Under(fieldpath.Result(i)))
		}
	}
	return ""
}

// noteAppend prepares for callers who write buf = f(buf[:0]), and so would have the function
// overwrite a stored result. Some may have one already.
func (c *call) noteAppend(results []reflect.Value) {
	if slices.ContainsFunc(results, isSlice) && !c.target.appends.Swap(true) {
		c.fn.cache.DropComputed()
	}
}

func isSlice(v reflect.Value) bool { return v.Kind() == reflect.Slice && !v.IsNil() }

// handOut returns stored results as a caller is to get them.
func (f *Function) handOut(t *Target, results []reflect.Value) []reflect.Value {
	switch {
	case f.spec.CopyResults:
		return clone.All(results, clone.Whole)
	case t.Lends && t.appends.Load():
		results = slices.Clone(results)
		for i, v := range results {
			if isSlice(v) {
				results[i] = access.Copy(reflect.AppendSlice(reflect.MakeSlice(v.Type(), 0, v.Len()), v))
			}
		}
	}
	return results
}
