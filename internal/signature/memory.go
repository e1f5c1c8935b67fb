package signature

import (
	"reflect"
	"slices"
	"strings"

	"github.com/memo/memo/internal/value/borrow"
	"github.com/memo/memo/internal/value/clone"
	"github.com/memo/memo/internal/value/diff"
	"github.com/memo/memo/internal/value/fieldpath"
	"github.com/memo/memo/internal/value/typerule"
)

// This file is about the caller's memory: whether the function wrote to it, and keeping
// what is stored apart from it.

// memory is what a function's types call for. For numbers in and out, that is nothing.
type memory struct {
	deep []int // the parameters keyed by content that refer to other memory
	text []int // those that may have strings in their own memory

	// Lends means that the arguments may refer to the caller's memory.
	Lends bool
	// ResultsRefer means that the results may refer to anything at all.
	ResultsRefer bool
}

func (f *Func) planMemory() {
	f.Lends = f.ContextKey != nil
	for i, t := range f.In {
		rule, mode := typerule.Of(t), f.Modes[i]
		if mode == ByContent && !rule.Flat {
			f.deep = append(f.deep, i)
		}
		if !mode.IsContext() && (rule.Text || t.Kind() == reflect.Interface) {
			f.text = append(f.text, i)
		}
		f.Lends = f.Lends || (mode == ByContent || mode == Ignored) && !rule.Flat && rule.Class == typerule.Data
	}
	f.ResultsRefer = slices.ContainsFunc(f.Out, func(t reflect.Type) bool { return !typerule.OnlyNumbers(t) })
}

// Deep returns the positions that are keyed by content and refer to other memory.
func (f *Func) Deep() []int { return f.deep }

func (f *Func) isDeep(position int) bool { return slices.Contains(f.deep, position) }

// OwnText gives the function its own copy of each string that it gets directly. It cannot
// tell, and whatever it keeps of them is then safe, even in a closure.
func (a *Args) OwnText() {
	if a.ownsText {
		return
	}
	a.ownsText = true
	for _, i := range a.text {
		a.Values[i] = clone.WithOwnText(a.Values[i], &a.longTexts)
	}
}

// LongTexts returns the copies that are to be offered, by clone.Offer, while the function runs.
func (a *Args) LongTexts() []string { return a.longTexts }

// OwnResults copies the parts of the results that point into the arguments.
func (a *Args) OwnResults(results []reflect.Value) (owned []reflect.Value, appended *borrow.Append) {
	loan := borrow.For(results)
	if loan == nil {
		return results, nil
	}
	for i, arg := range a.Values {
		switch a.Modes[i] {
		case ByContent:
			loan.Add(arg, a.ownsText)
		case Ignored:
			loan.AddUnread(arg)
		case KeyedContext:
			loan.Add(ValueOf(a.FromContext), false)
		}
	}
	return loan.OwnResults()
}

// OffersRoom reports whether an argument is an emptied slice of the type of a result. The
// function may have written there, and then have outgrown it.
func (a *Args) OffersRoom() bool {
	return slices.ContainsFunc(a.Values, func(arg reflect.Value) bool {
		return arg.Kind() == reflect.Slice && arg.Len() == 0 && arg.Cap() > 0 && slices.Contains(a.Out, arg.Type())
	})
}

const writeFix = "have it return what it writes instead or, if no caller needs the write, use AssumePure"

func (a *Args) keyHasChanged() bool {
	key, err := a.currentKey()
	return err != nil || key != a.Key
}

// FindWrite says where the arguments differ from what was kept of them, or returns "". It
// keys them again. Comparing is slower, but gives the place of a write, and shows one that
// leaves the key as it was.
func (a *Args) FindWrite(before *Kept) (reason string) {
	changed := a.keyHasChanged()
	if exact := !a.summarized && a.Keyer == nil && !a.Commutative; exact && !changed {
		return ""
	}
	for _, i := range a.deep {
		if place := diff.Keyed(before.values[i], a.Values[i]); place != nil {
			field, _, _ := strings.Cut(place.Path(false), "[") // one reason serves every element
			return fieldpath.Argument(i) + field + ": the function wrote to it, which a hit would not do; " + writeFix
		}
	}
	if changed {
		return "the function wrote to an argument, which a hit would not do; " + writeFix
	}
	return ""
}

// AppendReason is like the result of FindWrite, for an append to a slice of the given type.
func (f *Func) AppendReason(slice reflect.Type) string {
	where := "a " + slice.String() + " in the arguments"
	if i := slices.Index(f.In, slice); i >= 0 && !slices.Contains(f.In[i+1:], slice) {
		where = fieldpath.Argument(i)
	}
	return where + ": the function wrote to it by appending, which a hit would not do; pass a slice with no room to spare, or use AssumePure"
}
