package main

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strings"
	"time"
	"unicode"

	"github.com/rivo/uniseg"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/memo/memo/internal/value/render"
)

// A printer writes a command's output. Whatever came from a service is escaped
// on the way, so that it cannot work the terminal.
type printer struct {
	*bufio.Writer
	input         io.Reader
	json, colour  bool
	width, height int // 0 unless the output is a terminal
}

func newPrinter(cmd *cobra.Command, asJSON bool) *printer {
	p := &printer{Writer: bufio.NewWriter(cmd.OutOrStdout()), input: cmd.InOrStdin(), json: asJSON}
	if f, ok := cmd.OutOrStdout().(*os.File); ok && term.IsTerminal(int(f.Fd())) {
		p.width, p.height, _ = term.GetSize(int(f.Fd())) // unknown is as good as unlimited
		p.colour = os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb"
	}
	return p
}

// A style is an ANSI graphics code.
type style string

const (
	plain  style = ""
	bold   style = "1"
	dim    style = "2"
	yellow style = "33"
)

func (p *printer) line(s style, format string, args ...any) {
	text := render.Escape(fmt.Sprintf(format, args...))
	if p.colour && s != plain {
		text = "\x1b[" + string(s) + "m" + text + "\x1b[0m"
	}
	fmt.Fprintln(p, text)
}

func (p *printer) printJSON(v any) error {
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

// A column is of numbers, set to the right, unless it is text. Elastic text is cut
// short to fit a terminal.
type column struct {
	title         string
	text, elastic bool
}

const gutter = "  "

func (p *printer) table(columns []column, rows [][]string) {
	titles, widths := make([]string, len(columns)), make([]int, len(columns))
	for i, c := range columns {
		titles[i], widths[i] = c.title, len(c.title)
		for _, row := range rows {
			row[i] = render.Escape(row[i])
			widths[i] = max(widths[i], uniseg.StringWidth(row[i]))
		}
	}
	p.squeeze(columns, widths)
	p.line(bold, "%s", layOut(columns, widths, titles))
	for _, row := range rows {
		p.line(plain, "%s", layOut(columns, widths, row))
	}
}

// squeeze narrows the widest elastic column until the table fits.
func (p *printer) squeeze(columns []column, widths []int) {
	const narrowest = 12
	total := len(gutter) * (len(columns) - 1)
	for _, w := range widths {
		total += w
	}
	for ; p.width > 0 && total > p.width; total-- {
		widest := -1
		for i, c := range columns {
			if c.elastic && widths[i] > narrowest && (widest < 0 || widths[i] > widths[widest]) {
				widest = i
			}
		}
		if widest < 0 {
			return
		}
		widths[widest]--
	}
}

func layOut(columns []column, widths []int, row []string) string {
	cells := make([]string, len(row))
	for i, cell := range row {
		cell = cutTo(cell, widths[i])
		if padding := strings.Repeat(" ", widths[i]-uniseg.StringWidth(cell)); columns[i].text {
			cells[i] = cell + padding
		} else {
			cells[i] = padding + cell
		}
	}
	return strings.TrimRight(strings.Join(cells, gutter), " ")
}

func cutTo(s string, width int) string {
	if uniseg.StringWidth(s) <= width {
		return s
	}
	var kept strings.Builder
	for g, used := uniseg.NewGraphemes(s), 1; g.Next() && used+g.Width() <= width; used += g.Width() {
		kept.WriteString(g.Str())
	}
	return kept.String() + "…"
}

const unknown = "–"

func percent(share float64) string { return fmt.Sprintf("%.1f%%", 100*share) }

func duration(seconds float64) string {
	const day = 24 * time.Hour
	if seconds <= 0 {
		return unknown
	}
	for _, unit := range []struct {
		size time.Duration
		name string
	}{{day, "d"}, {time.Hour, "h"}, {time.Minute, "min"}, {time.Second, "s"}, {time.Millisecond, "ms"}, {time.Microsecond, "µs"}} {
		if n := seconds / unit.size.Seconds(); n >= 10 {
			return fmt.Sprintf("%.0f %s", n, unit.name)
		} else if n >= 1 {
			return fmt.Sprintf("%.1f %s", n, unit.name)
		}
	}
	return fmt.Sprintf("%.0f ns", seconds*1e9)
}
