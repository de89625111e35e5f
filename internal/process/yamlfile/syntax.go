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

var (
	markdownFence = regexp.MustCompile("^\\s*(```|~~~)")
	// starredValue finds a value that YAML takes for an alias. A true alias has no dot.
	starredValue = regexp.MustCompile(`^(?:[^#"']|"[^"]*"|'[^']*')*?(?:^\s*|[:-]\s+|[\[{,]\s*)(\*[\w-]*\.[^\s,\]}]*?|\*):?(?:[\s,\]}]|$)`)
	aliasError   = regexp.MustCompile(`alphabetic or numeric character|unknown anchor`)
)

// namedCause finds the mistakes for which the parser's line may be far off, or missing.
func (f *File) namedCause(text []byte, err error) error {
	number := 0
	for line := range bytes.Lines(text) {
		number++
		if fence := markdownFence.FindSubmatch(line); fence != nil {
			return f.errorAt(number, "not valid YAML: the line is a Markdown fence (%s); remove the fences, and keep what is between them", fence[1])
		}
		if !aliasError.MatchString(err.Error()) {
			continue
		}
		if value := starredValue.FindSubmatch(line); value != nil {
			return f.errorAt(number, "not valid YAML: a value that begins with * is read as an alias; quote it, as in %.100q", value[1])
		}
	}
	return nil
}

// syntaxError recovers the line, which the parser gives only in its text, not
// at all for the first line, and often one off.
func (f *File) syntaxError(text []byte, err error) error {
	if named := f.namedCause(text, err); named != nil {
		return named
	}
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
