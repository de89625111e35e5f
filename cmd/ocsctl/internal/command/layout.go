package command

import (
	"slices"
	"strings"
	"unicode/utf8"
)

// A size is the room on a screen, in characters.
type size struct{ width, height int }

// unlimited is the size of a pipe or a file.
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

// fitColumns leaves out columns until a table fits the width: of the dispensable
// ones first those that hold only zeros, then the others in their order.
func fitColumns(header string, rows [][]string, width int, dispensable ...string) (string, [][]string) {
	names := strings.Fields(header)
	for _, onlyIdle := range []bool{true, false} {
		for _, name := range dispensable {
			i := slices.Index(names, name)
			if i < 0 || tableWidth(names, rows) <= width {
				continue
			}
			if onlyIdle && slices.ContainsFunc(rows, func(row []string) bool { return row[i] != "" && row[i] != "0" }) {
				continue
			}
			names = slices.Delete(names, i, i+1)
			for r := range rows {
				rows[r] = slices.Delete(rows[r], i, i+1)
			}
		}
	}
	return strings.Join(names, " "), rows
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

// wrap breaks a text between words, and indents the lines after the first.
func wrap(text string, width int) []string {
	var lines []string
	for word := range strings.FieldsSeq(text) {
		switch last := len(lines) - 1; {
		case last < 0:
			lines = append(lines, word)
		case utf8.RuneCountInString(lines[last]+" "+word) > width:
			lines = append(lines, "  "+word)
		default:
			lines[last] += " " + word
		}
	}
	return lines
}
