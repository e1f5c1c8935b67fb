package call

import (
	"context"
	"log/slog"
	"reflect"
	"time"

	"github.com/memo/memo/internal/entries"
	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/internal/signature"
	"github.com/memo/memo/internal/value/render"
)

// log writes a record if there is a logger. A handler that panics fails no call.
func (f *Function) log(ctx context.Context, level slog.Level, message string, attrs ...slog.Attr) {
	if f.spec.Logger != nil {
		defer func() { _ = recover() }()
		f.spec.Logger.LogAttrs(ctx, level, message, append([]slog.Attr{slog.String("function", f.record.Name)}, attrs...)...)
	}
}

func (f *Function) logOpened() {
	f.log(context.Background(), slog.LevelInfo, "memoized",
		slog.String("signature", f.record.Signature), slog.Any("options", f.record.Options))
}

// A logLine is the part of a call's record that must be taken before the function can change
// the arguments.
type logLine struct {
	args  []string
	began time.Time
}

func (c *call) beginLog() *logLine {
	if c.fn.spec.Logger == nil {
		return nil
	}
	return c.fn.beginLine(c.ctx, c.args)
}

func (f *Function) beginLine(ctx context.Context, args signature.Args) *logLine {
	defer func() { _ = recover() }()
	if !f.spec.Logger.Enabled(ctx, slog.LevelInfo) {
		return nil
	}
	args.FromContext = contextPlaceholder{}
	return &logLine{args.Show(f.entries.Mask(true), render.Logged), time.Now()}
}

// A contextPlaceholder is logged for a keyed context, whose key is not known yet.
type contextPlaceholder struct{}

func (contextPlaceholder) String() string { return "(context)" }

func (c *call) endLog(line *logLine) {
	if line == nil {
		return
	}
	attrs := []slog.Attr{
		slog.Any("args", line.args),
		slog.String("outcome", c.outcome.String()),
		slog.Duration("duration", time.Since(line.began)),
	}
	if c.failure != nil {
		attrs = append(attrs, slog.String("error", c.fn.showFailure(c.failure, &c.args)))
	}
	c.fn.log(c.ctx, slog.LevelInfo, "memoized call", attrs...)
}

func (f *Function) logRefreshFailure(ctx context.Context, draft *entries.Draft, failure error) {
	if f.spec.Logger != nil {
		args, _ := f.entries.Args(draft.Key, draft.Details)
		f.log(ctx, slog.LevelWarn, "memoized refresh failed",
			slog.Any("args", args.Show(f.entries.Mask(true), render.Copied)), slog.String("error", f.showFailure(failure, &args)))
	}
}

func (f *Function) logMismatch(ctx context.Context, found catalog.Mismatch) {
	f.log(ctx, slog.LevelWarn, "memoized result mismatch", slog.Any("args", found.Args), slog.String("path", found.Path))
}

// showFailure gives only the type of an error that might quote a hidden argument.
func (f *Function) showFailure(failure error, args *signature.Args) string {
	if f.record.Redacted || args.HaveSecret() {
		return catalog.FailureType(failure)
	}
	return render.Logged(reflect.ValueOf(failure))
}
