// Package terminal writes the command's output, for a person or a script.
package terminal

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode"

	"golang.org/x/term"

	"github.com/memo/memo/internal/value/render"
)

// A Printer writes a command's output. Whatever came from a service is escaped
// on the way, so that it cannot work the terminal.
type Printer struct {
	*bufio.Writer
	input         io.Reader
	JSON          bool // the user asked for it
	colour        bool
	width, Height int // 0 unless the output is a terminal
}

// New returns a printer that must be flushed.
func New(in io.Reader, out io.Writer, asJSON bool) *Printer {
	p := &Printer{Writer: bufio.NewWriter(out), input: in, JSON: asJSON}
	if f, ok := out.(*os.File); ok && term.IsTerminal(int(f.Fd())) {
		p.width, p.Height, _ = term.GetSize(int(f.Fd())) // unknown is as good as unlimited
		p.colour = os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb"
	}
	return p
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
	fmt.Fprintln(p)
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

// Confirm asks a person at a terminal. A script is taken at its word.
func (p *Printer) Confirm(ctx context.Context, question string) bool {
	if f, ok := p.input.(*os.File); !ok || !term.IsTerminal(int(f.Fd())) || p.width == 0 {
		return true
	}
	fmt.Fprint(p, render.Escape(question), " [y/N] ")
	answered := make(chan string, 1)
	go func() {
		answer, _ := bufio.NewReader(p.input).ReadString('\n') // no answer is a no
		answered <- strings.ToLower(strings.TrimSpace(answer))
	}()
	if p.Flush() != nil {
		return false
	}
	select {
	case answer := <-answered:
		return answer == "y" || answer == "yes"
	case <-ctx.Done():
		return false
	}
}
