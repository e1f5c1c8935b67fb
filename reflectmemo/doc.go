// Package reflectmemo memoizes any Go function.
//
//	user := reflectmemo.Wrap(loadUser, reflectmemo.WithTTL(time.Minute))
//	u, err := user(ctx, 7) // computed
//	u, err = user(ctx, 7)  // remembered
//
// Wrap a function once, and keep the result. The example of [Ctx1] has the options
// that a lookup in a service usually wants.
//
// # Ways to wrap
//
// [Wrap] returns a func of the same type, and [New] a [Memo] with which to
// control it; [Of] gets from the one to the other. For recursion, [Memoize]
// replaces a func variable in place, and [Define] hands the body its memoized
// self. [Func1], [Err1], [Ctx1] and their like are faster for the signatures that
// they fit. [Batch] is for a func that loads many keys at once, and [Call] memoizes
// one call without wrapping anything.
//
// # When two calls are the same
//
// Arguments are compared by content, as deep as they go and unexported fields
// included. A context.Context parameter is left out. Package keys has the rules. A
// call whose arguments cannot be keyed runs uncached.
//
// # What a call promises
//
//   - A hit returns the very values that were stored, the same pointers too. Treat
//     them as read-only, or use [CopyResults].
//   - Results that end in a non-nil error are returned but not stored. Nor is
//     anything stored after a panic.
//   - A call that writes to an argument, or returns a reader or a cursor, is not
//     stored either; see [AssumePure]. What is stored points into no slice, map or
//     string of the caller's, who may reuse them.
//   - Equal calls that overlap run the function once, on the first caller's
//     goroutine, with no lock held.
//   - Once [Memo.Forget], [Memo.Clear], [Memo.Learn] or [Memo.Swap] has returned, no
//     later call gets a result that began computing before it.
//   - Trouble in keying, telemetry, the inspector or a shared store fails no call.
//
// # What it cannot see
//
// The function must depend on its arguments alone. In particular:
//
//   - What the context carries is not in the key. Use [ContextKey] for a tenant, and
//     [When] to leave out calls whose context has a transaction.
//   - A result must not keep the first caller's context, which will end.
//   - Only the last result counts as an error. For any other, use [Unless].
//   - Keying reads all of an argument. A map in it that another goroutine writes to,
//     under a lock kept elsewhere, can end the process. Use [ByIdentity].
//
// # Memory
//
// The default table never evicts. Where arguments come from outside the program,
// limit it with [WithBudget]. With [PerScope], results last for one request.
//
// # Watching
//
// Every memoized function is listed in a registry, on which packages telemetry
// and inspector report.
package reflectmemo
