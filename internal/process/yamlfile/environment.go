package yamlfile

import (
	"bytes"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

var (
	// referenceText matches "$${", a whole reference, or else the "${" of a malformed one.
	referenceText = regexp.MustCompile(`\$\$\{|\$\{(?:([A-Za-z_]\w*)(:-[^{}\n]*)?\})?`)
	// A placeholder is a reference's number between two characters of private use.
	placeholderText = regexp.MustCompile("\uE000([0-9]+)\uE001")
)

// An environment fills in ${NAME} and ${NAME:-default}. Braces mean something to YAML, so
// the parser is given placeholders. A value then stays text whatever it holds, and a
// reference in a comment is never looked up.
type environment struct {
	lookup     func(name string) (string, bool)
	references []reference
}

type reference struct {
	text string
	line int
}

// hide replaces the references with placeholders.
func (e *environment) hide(text []byte) []byte {
	var hidden []byte
	number := 0
	for line := range bytes.Lines(text) {
		number++
		line = referenceText.ReplaceAllFunc(line, func(found []byte) []byte {
			e.references = append(e.references, reference{string(found), number})
			return fmt.Appendf(nil, "\uE000%d\uE001", len(e.references)-1)
		})
		hidden = append(hidden, line...)
	}
	return hidden
}

// fill replaces the placeholders in the keys and values under n.
func (e *environment) fill(f *File, n *yaml.Node) (err error) {
	n.Value = placeholderText.ReplaceAllStringFunc(n.Value, func(placeholder string) (value string) {
		i, invalid := strconv.Atoi(strings.Trim(placeholder, "\uE000\uE001"))
		if err != nil || invalid != nil || i >= len(e.references) {
			return placeholder
		}
		value, err = e.valueOf(f, e.references[i])
		return value
	})
	if err != nil {
		return err
	}
	for _, child := range n.Content {
		if err := e.fill(f, child); err != nil {
			return err
		}
	}
	return nil
}

func (e *environment) valueOf(f *File, r reference) (string, error) {
	parts := referenceText.FindStringSubmatch(r.text)
	name := parts[1]
	switch {
	case r.text == "$${":
		return "${", nil
	case name == "":
		return "", f.errorAt(r.line, `"${" must begin ${NAME} or ${NAME:-default}; write "$${" for the characters themselves`)
	}
	value, set := e.lookup(name)
	fallback, hasFallback := strings.CutPrefix(parts[2], ":-")
	switch {
	case value == "" && hasFallback:
		return fallback, nil
	case !set:
		return "", f.errorAt(r.line, "${%s} is not set in the environment", name)
	case value == "":
		// This is usually a mistake: a script has passed on a variable that was not set.
		return "", f.errorAt(r.line, "${%s} is empty in the environment; write ${%[1]s:-} if that is meant", name)
	}
	return value, nil
}
