package yamlfile

import (
	"bytes"
	"regexp"
	"strconv"
)

var syntaxErrorText = regexp.MustCompile(`(?s)^(?:yaml: )?(?:line (\d+): )?(.*)$`)

// unseenCauses are mistakes that an editor does not show, and that the parser
// names only by their effect.
var unseenCauses = []struct {
	line  *regexp.Regexp
	cause string
}{
	{regexp.MustCompile(`^ *\t\s*[^\s#]`), "the line is indented with a tab; use spaces"},
	{regexp.MustCompile(`^[^#]*\x{a0}`), "the line has a no-break space (U+00A0); use a plain one"},
}

// syntaxError recovers the line, which the parser gives only in its text, not
// at all for the first line, and often one off.
func (f *File) syntaxError(text []byte, err error) error {
	parts := syntaxErrorText.FindStringSubmatch(err.Error())
	reported, _ := strconv.Atoi(parts[1])
	number := 0
	for line := range bytes.Lines(text) {
		number++
		for _, unseen := range unseenCauses {
			if reported-1 <= number && number <= reported+1 && unseen.line.Match(line) {
				return f.errorAt(number, "not valid YAML: %s", unseen.cause)
			}
		}
	}
	return f.errorAt(max(reported, 1), "not valid YAML: %s", parts[2])
}
