package reflectmemo

import (
	"context"
	"log/slog"
	"time"

	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/internal/value/render"
)

// log writes a record if there is a logger. A handler that panics fails no call.
func (m *Memo) log(ctx context.Context, level slog.Level, message string, attrs ...slog.Attr) {
	if m.logger != nil {
		defer func() { _ = recover() }()
		m.logger.LogAttrs(ctx, level, message, append([]slog.Attr{slog.String("function", m.Name())}, attrs...)...)
	}
}

func (m *Memo) logWrapped() {
	m.log(context.Background(), slog.LevelInfo, "memoized",
		slog.String("signature", m.record.Signature), slog.Any("options", m.record.Options))
}

// A logLine is the part of a call's record that must be taken before the
// function can change the arguments.
type logLine struct {
	args  []string
	began time.Time
}

func (c *call) beginLog() *logLine {
	if c.memo.logger == nil {
		return nil
	}
	defer func() { _ = recover() }()
	if !c.memo.logger.Enabled(c.ctx, slog.LevelInfo) {
		return nil
	}
	r := recalled{fn: c.fn, args: c.args, contextKey: contextPlaceholder{}}
	return &logLine{showArgs(r, c.memo.mask(true), render.Logged), time.Now()}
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
		attrs = append(attrs, slog.String("error", c.memo.showFailure(c.failure, recalled{fn: c.fn, args: c.args})))
	}
	c.memo.log(c.ctx, slog.LevelInfo, "memoized call", attrs...)
}

func (m *Memo) logRefreshFailure(ctx context.Context, f *flight, failure error) {
	if m.logger != nil {
		r, _ := m.recall(f.entry.key, f.drafted)
		m.log(ctx, slog.LevelWarn, "memoized refresh failed",
			slog.Any("args", showArgs(r, m.mask(true), render.Copied)), slog.String("error", m.showFailure(failure, r)))
	}
}

func (m *Memo) logMismatch(ctx context.Context, found catalog.Mismatch) {
	m.log(ctx, slog.LevelWarn, "memoized result mismatch", slog.Any("args", found.Args), slog.String("path", found.Path))
}
