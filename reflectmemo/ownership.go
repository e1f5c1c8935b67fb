package reflectmemo

import (
	"reflect"
	"slices"

	"github.com/memo/memo/internal/value/access"
	"github.com/memo/memo/internal/value/borrow"
	"github.com/memo/memo/internal/value/clone"
)

// This file keeps what is stored apart from memory that a caller may reuse.

// ownText gives the function its own copy of each string that it gets directly. It
// cannot tell, and whatever it keeps of them is then safe, even in a closure.
func (c *call) ownText() {
	if c.ownsText {
		return
	}
	c.ownsText = true
	for _, i := range c.fn.text {
		c.args[i] = clone.WithOwnText(c.args[i], &c.longTexts)
	}
}

// ownResults copies the parts of the results that point into the arguments.
func (c *call) ownResults(results []reflect.Value) (owned []reflect.Value, appended *borrow.Append) {
	loan := borrow.For(results)
	if loan == nil {
		return results, nil
	}
	for i, arg := range c.args {
		switch c.fn.modes[i] {
		case byContent:
			loan.Add(arg, c.ownsText)
		case ignored:
			loan.AddUnread(arg)
		case keyedContext:
			loan.Add(valueOf(c.contextKey), false)
		}
	}
	return loan.Repay()
}

// noteAppend prepares for callers who write buf = f(buf[:0]), and so would have the
// function overwrite a stored result. Some may have one already.
func (c *call) noteAppend(results []reflect.Value) {
	if slices.ContainsFunc(results, isSlice) && !c.fn.appends.Swap(true) {
		c.memo.cache.dropComputed()
	}
}

// offersRoom reports whether an argument is an emptied slice of the type of a result.
// The function may have written there, and then have outgrown it.
func (c *call) offersRoom() bool {
	return slices.ContainsFunc(c.args, func(arg reflect.Value) bool {
		return arg.Kind() == reflect.Slice && arg.Len() == 0 && arg.Cap() > 0 && slices.Contains(c.fn.out, arg.Type())
	})
}

func isSlice(v reflect.Value) bool { return v.Kind() == reflect.Slice && !v.IsNil() }

// handOut returns stored results as a caller is to get them.
func (m *Memo) handOut(fn *function, results []reflect.Value) []reflect.Value {
	switch {
	case m.copyResults:
		return clone.All(results, clone.Whole)
	case fn.lends && fn.appends.Load():
		results = slices.Clone(results)
		for i, v := range results {
			if isSlice(v) {
				results[i] = access.Copy(reflect.AppendSlice(reflect.MakeSlice(v.Type(), 0, v.Len()), v))
			}
		}
	}
	return results
}
