package terminal

import (
	"fmt"
	"slices"
	"strings"

	"github.com/rivo/uniseg"

	"github.com/memo/memo/internal/value/render"
)

// A Column is of numbers, set to the right, unless it is text. Elastic text is cut
// short to fit a terminal.
type Column struct {
	Title         string
	Text, Elastic bool
	// KeepEnd has the text cut in the middle, as suits a name.
	KeepEnd bool
	// Spare has the column left out if the others would be too narrow.
	Spare bool
}

const gutter = "  "

// Table prints the rows under their titles. It escapes the cells in place.
func (p *Printer) Table(columns []Column, rows [][]string) {
	titles, widths := make([]string, len(columns)), make([]int, len(columns))
	for i, c := range columns {
		titles[i], widths[i] = c.Title, len(c.Title)
		for _, row := range rows {
			row[i] = render.Escape(row[i])
			widths[i] = max(widths[i], uniseg.StringWidth(row[i]))
		}
	}
	if spare := p.spareColumn(columns, widths); spare >= 0 {
		for i, row := range rows {
			rows[i] = slices.Delete(row, spare, spare+1)
		}
		p.Table(slices.Delete(slices.Clone(columns), spare, spare+1), rows)
		return
	}
	p.squeeze(columns, widths)
	p.Line(Bold, "%s", layOut(columns, widths, titles))
	for _, row := range rows {
		p.Line(Plain, "%s", layOut(columns, widths, row))
	}
}

// spareColumn returns the one to leave out next, or -1.
func (p *Printer) spareColumn(columns []Column, widths []int) int {
	const readable = 24
	total, spare := -len(gutter), -1
	for i, c := range columns {
		if total += len(gutter) + widths[i]; c.Elastic {
			total -= max(widths[i]-readable, 0)
		}
		if c.Spare {
			spare = i
		}
	}
	if p.width == 0 || total <= p.width {
		return -1
	}
	return spare
}

// Paragraph is Line that breaks the text to fit a terminal.
func (p *Printer) Paragraph(s Style, format string, args ...any) {
	const indent = "  "
	line := ""
	for word := range strings.SplitSeq(render.Escape(fmt.Sprintf(format, args...)), " ") {
		if p.width > 0 && strings.TrimSpace(line) != "" && uniseg.StringWidth(line+word) > p.width {
			p.Line(s, "%s", strings.TrimRight(line, " "))
			line = indent
		}
		if p.width > 2*len(indent) {
			word = cutMiddle(word, p.width-len(indent))
		}
		line += word + " "
	}
	p.Line(s, "%s", strings.TrimRight(line, " "))
}

// squeeze narrows the widest elastic column until the table fits.
func (p *Printer) squeeze(columns []Column, widths []int) {
	const narrowest = 12
	total := len(gutter) * (len(columns) - 1)
	for _, w := range widths {
		total += w
	}
	for ; p.width > 0 && total > p.width; total-- {
		widest := -1
		for i, c := range columns {
			if c.Elastic && widths[i] > narrowest && (widest < 0 || widths[i] > widths[widest]) {
				widest = i
			}
		}
		if widest < 0 {
			return
		}
		widths[widest]--
	}
}

func layOut(columns []Column, widths []int, row []string) string {
	cells := make([]string, len(row))
	for i, cell := range row {
		if columns[i].KeepEnd {
			cell = cutMiddle(cell, widths[i])
		}
		cell = cutTo(cell, widths[i])
		if padding := strings.Repeat(" ", widths[i]-uniseg.StringWidth(cell)); columns[i].Text {
			cells[i] = cell + padding
		} else {
			cells[i] = padding + cell
		}
	}
	return strings.TrimRight(strings.Join(cells, gutter), " ")
}

func cutMiddle(s string, width int) string {
	if uniseg.StringWidth(s) <= width {
		return s
	}
	head, tail := cutTo(s, width/3+1), s
	for room := width - uniseg.StringWidth(head); uniseg.StringWidth(tail) > room; {
		_, tail, _, _ = uniseg.FirstGraphemeClusterInString(tail, -1)
	}
	return head + tail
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
