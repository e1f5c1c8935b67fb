// Package terminal writes the command's output, for a person or a script.
package terminal

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/term"

	"github.com/memo/memo/internal/value/render"
)

// A Printer writes a command's output. Whatever came from a service is escaped
// on the way, so that it cannot work the terminal.
type Printer struct {
	*bufio.Writer
	input   io.Reader
	prompts io.Writer
	// Incomplete, unless it is empty, says what the output leaves out.
	Incomplete              string
	JSON                    bool // the user asked for it
	isTerminal, colour, raw bool
	width, Height           int // 0 unless the output is a terminal
}

// New returns a printer that must be flushed.
func New(in io.Reader, out, prompts io.Writer, asJSON bool) *Printer {
	p := &Printer{Writer: bufio.NewWriter(out), input: in, prompts: prompts, JSON: asJSON}
	if f, ok := out.(*os.File); ok && term.IsTerminal(int(f.Fd())) {
		p.width, p.Height, _ = term.GetSize(int(f.Fd())) // unknown is as good as unlimited
		p.isTerminal = true
		p.colour = os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb"
	}
	if columns, err := strconv.Atoi(os.Getenv("COLUMNS")); err == nil && p.width == 0 {
		p.width = max(columns, 0)
	}
	return p
}

func (p *Printer) terminalInput() (*os.File, bool) {
	f, ok := p.input.(*os.File)
	return f, ok && term.IsTerminal(int(f.Fd()))
}

// UntilQuit returns a context that ends when q or Ctrl-C is pressed at a terminal, and a func that
// must be called to give the terminal back.
func (p *Printer) UntilQuit(ctx context.Context) (_ context.Context, restore func()) {
	f, ok := p.terminalInput()
	if !ok || !p.isTerminal {
		return ctx, func() {}
	}
	before, err := term.MakeRaw(int(f.Fd()))
	if err != nil {
		return ctx, func() {}
	}
	ctx, quit := context.WithCancel(ctx)
	p.raw = true
	go func() {
		defer quit()
		for keys := bufio.NewReader(f); ; {
			if key, err := keys.ReadByte(); err != nil || strings.IndexByte("qQ\x03\x04", key) >= 0 {
				return
			}
		}
	}()
	return ctx, func() {
		quit()
		_, _ = p.Flush(), term.Restore(int(f.Fd()), before) // there is nowhere to say so
		p.raw = false
	}
}

// A Style is an ANSI graphics code.
type Style string

// The styles.
const (
	Plain  Style = ""
	Bold   Style = "1"
	Dim    Style = "2"
	Yellow Style = "33"
)

// Line prints one, escaped.
func (p *Printer) Line(s Style, format string, args ...any) {
	text := render.Escape(fmt.Sprintf(format, args...))
	if p.colour && s != Plain {
		text = "\x1b[" + string(s) + "m" + text + "\x1b[0m"
	}
	if p.raw {
		text += "\r"
	}
	fmt.Fprintln(p, text)
}

// PrintJSON prints v on one line.
func (p *Printer) PrintJSON(v any) error {
	data, err := json.Marshal(v)
	if err != nil {
		return err
	}
	// JSON lets DEL and the C1 controls through, and terminals obey some.
	for _, r := range string(data) {
		if unicode.IsControl(r) {
			fmt.Fprintf(p, `\u%04x`, r)
		} else {
			fmt.Fprintf(p, "%c", r)
		}
	}
	p.Line(Plain, "")
	return nil
}

// Done reports a change that has been made.
func (p *Printer) Done(format string, args ...any) error {
	if p.JSON {
		return p.PrintJSON(map[string]bool{"ok": true})
	}
	p.Line(Plain, format, args...)
	return nil
}

// Confirm asks a person at a terminal, wherever the output goes. A script is taken at its word.
func (p *Printer) Confirm(ctx context.Context, question string) bool {
	if _, ok := p.terminalInput(); !ok {
		return true
	}
	fmt.Fprint(p.prompts, render.Escape(question), " [y/N] ")
	answered := make(chan string, 1)
	go func() {
		answer, _ := bufio.NewReader(p.input).ReadString('\n') // no answer is a no
		answered <- strings.ToLower(strings.TrimSpace(answer))
	}()
	select {
	case answer := <-answered:
		return answer == "y" || answer == "yes"
	case <-ctx.Done():
		return false
	}
}
