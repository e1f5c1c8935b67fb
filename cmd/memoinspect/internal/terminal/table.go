package terminal

import (
	"strings"

	"github.com/rivo/uniseg"

	"github.com/memo/memo/internal/value/render"
)

// A Column is of numbers, set to the right, unless it is text. Elastic text is cut
// short to fit a terminal.
type Column struct {
	Title         string
	Text, Elastic bool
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
	p.squeeze(columns, widths)
	p.Line(Bold, "%s", layOut(columns, widths, titles))
	for _, row := range rows {
		p.Line(Plain, "%s", layOut(columns, widths, row))
	}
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
		cell = cutTo(cell, widths[i])
		if padding := strings.Repeat(" ", widths[i]-uniseg.StringWidth(cell)); columns[i].Text {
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
