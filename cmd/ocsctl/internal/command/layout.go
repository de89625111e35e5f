package command

import (
	"slices"
	"strings"
	"unicode/utf8"
)

// A size is the room on a screen, in characters.
type size struct{ width, height int }

var usualScreen = size{80, 24}

// unlimited is a size that everything fits.
var unlimited = size{1 << 30, 1 << 30}

// shareRows gives each part the rows it wants, or an even share of too few.
func shareRows(rows int, wanted ...int) []int {
	given := make([]int, len(wanted))
	for round := range slices.Max(wanted) {
		for i := range wanted {
			if round < wanted[i] && (rows > 0 || round == 0) {
				given[i]++
				rows--
			}
		}
	}
	return given
}

// minNameWidth is how far a table's first column may be cut.
const minNameWidth = 12

// fitColumns makes a table fit the width. It leaves out those of the columns ifIdle that
// hold only zeros, then the dispensable ones, each in its order, and last cuts the names
// in the first column.
func fitColumns(header string, rows [][]string, width int, ifIdle, dispensable []string) (string, [][]string) {
	names := strings.Fields(header)
	for n, name := range slices.Concat(ifIdle, dispensable) {
		i := slices.Index(names, name)
		if i < 0 || tableWidth(names, rows) <= width {
			continue
		}
		if n < len(ifIdle) && slices.ContainsFunc(rows, func(row []string) bool { return row[i] != "" && row[i] != "0" }) {
			continue
		}
		names = slices.Delete(names, i, i+1)
		for r := range rows {
			rows[r] = slices.Delete(rows[r], i, i+1)
		}
	}
	others := tableWidth(names, rows) - tableWidth(names[:1], rows)
	for _, row := range rows {
		row[0] = shorten(row[0], max(minNameWidth, width-others))
	}
	return strings.Join(names, " "), rows
}

// shorten keeps the start of a text, which in a host's name is what tells it from the others.
func shorten(text string, width int) string {
	if runes := []rune(text); len(runes) > width {
		return string(runes[:width-1]) + ">"
	}
	return text
}

func tableWidth(names []string, rows [][]string) int {
	total := columnGap * (len(names) - 1)
	for i, name := range names {
		width := len(name)
		for _, row := range rows {
			width = max(width, utf8.RuneCountInString(row[i]))
		}
		total += width
	}
	return total
}

// wrap breaks a text between words, and indents the lines after the first. A word that
// is longer than a line is cut.
func wrap(text string, width int) []string {
	const indent = "  "
	var lines []string
	for word := range strings.FieldsSeq(text) {
		word = shorten(word, max(minNameWidth, width-len(indent)))
		switch last := len(lines) - 1; {
		case last < 0:
			lines = append(lines, word)
		case utf8.RuneCountInString(lines[last]+" "+word) > width:
			lines = append(lines, indent+word)
		default:
			lines[last] += " " + word
		}
	}
	return lines
}
