package reflectmemo

import (
	"reflect"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/internal/value/diff"
	"github.com/memo/memo/internal/value/fieldpath"
	"github.com/memo/memo/internal/value/oneshot"
	"github.com/memo/memo/internal/value/typerule"
)

// This file decides, once the function has run, whether its results can answer
// another call.

// checks is what a function's types call for. For numbers in and out, that is nothing.
type checks struct {
	deep  []int // the parameters keyed by content that refer to other memory
	text  []int // those that may have strings in their own memory
	spent []int // the results that may hold something which a caller uses up

	lends        bool // the arguments may refer to the caller's memory
	resultsRefer bool // the results may refer to anything at all
	// appends is set once the function has been seen to append to a slice that it
	// was given. Its callers will give it its own results.
	appends *atomic.Bool
}

func (cfg *config) planChecks(fn *function) checks {
	k := checks{lends: cfg.contextKey != nil, appends: new(atomic.Bool)}
	for i, t := range fn.in {
		rule, mode := typerule.Of(t), fn.modes[i]
		if mode == byContent && !rule.Flat {
			k.deep = append(k.deep, i)
		}
		if !mode.isContext() && (rule.Text || t.Kind() == reflect.Interface) {
			k.text = append(k.text, i)
		}
		k.lends = k.lends || (mode == byContent || mode == ignored) && !rule.Flat && rule.Class == typerule.Data
	}
	for i, t := range fn.out {
		k.resultsRefer = k.resultsRefer || !typerule.OnlyNumbers(t)
		if !cfg.assumePure && oneshot.Possible(t) {
			k.spent = append(k.spent, i)
		}
	}
	return k
}

func (k *checks) isDeep(position int) bool { return slices.Contains(k.deep, position) }

// vet returns results that others may have too. If there can be none, it returns
// them as they are, with the reason.
func (c *call) vet(draft *entry, results []reflect.Value) (vetted []reflect.Value, unfit string) {
	if len(c.fn.deep) > 0 {
		c.warnOfArguments()
		if unfit = c.findWrite(draft); unfit != "" {
			return results, unfit
		}
	}
	for _, i := range c.fn.spent {
		usedUp, shared := oneshot.Find(results[i])
		if usedUp != nil {
			return results, usedUp.Under(fieldpath.Result(i)).Reason()
		}
		c.memo.warn(catalog.NoteSharedResult, shared.Under(fieldpath.Result(i)))
	}
	if !c.fn.lends {
		return results, ""
	}
	c.warnOfClosures(results)
	vetted, appended := c.ownResults(results)
	if appended != nil || c.offersRoom() {
		c.noteAppend(results)
	}
	if appended != nil && !appended.Scratch && !c.memo.assumePure {
		return results, c.appendReason(appended.To)
	}
	c.failure = c.fn.failure(vetted)
	return vetted, ""
}

const writeFix = "have it return what it writes instead or, if no caller needs the write, use AssumePure"

func (c *call) keyHasChanged() bool {
	key, err := c.tableKey()
	if err == nil && c.fn.scope.isolated() {
		key = key.Within(c.fn.scope.id)
	}
	return err != nil || key != c.key
}

// findWrite keys the arguments again. Comparing them with the copies from before the
// call is slower, but gives the place of a write, and shows one that leaves the key
// as it was.
func (c *call) findWrite(draft *entry) (reason string) {
	if c.memo.assumePure {
		return ""
	}
	changed := c.keyHasChanged()
	if exact := !c.summarized && c.memo.keyer == nil && !c.memo.commutative; exact && !changed {
		return ""
	}
	for _, i := range c.fn.deep {
		if place := diff.Keyed(draft.more.args[i], c.args[i]); place != nil {
			field, _, _ := strings.Cut(place.Path(false), "[") // one reason serves every element
			return fieldpath.Argument(i) + field + ": the function wrote to it, which a hit would not do; " + writeFix
		}
	}
	if changed {
		return "the function wrote to an argument, which a hit would not do; " + writeFix
	}
	return ""
}

func (c *call) appendReason(slice reflect.Type) string {
	where := "a " + slice.String() + " in the arguments"
	if i := slices.Index(c.fn.in, slice); i >= 0 && !slices.Contains(c.fn.in[i+1:], slice) {
		where = fieldpath.Argument(i)
	}
	return where + ": the function wrote to it by appending, which a hit would not do; pass a slice with no room to spare, or use AssumePure"
}
