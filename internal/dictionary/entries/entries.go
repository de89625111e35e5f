// Package entries defines the IETF AVPs that go-diameter's dictionary lacks or
// has wrong. It does not import go-diameter, so the names are cheap to have.
package entries

import (
	"fmt"
	"slices"
	"strings"
)

// An Entry defines one AVP with vendor 0.
type Entry struct {
	Code uint32
	Name string
	Type string
	// Content is a list of words. For Enumerated they name the values from 0 up.
	// For Grouped they name the members, each once, or with the suffix ? for at
	// most once, * for any number, or + for at least once.
	Content string
}

// All holds every entry.
var All = slices.Concat(Overload, Congestion)

// Name returns the name of an IETF AVP that is defined here, or else "".
func Name(code uint32) string {
	for _, e := range All {
		if e.Code == code {
			return e.Name
		}
	}
	return ""
}

// XML returns a go-diameter dictionary. The entries belong to the base
// application, from which every other inherits.
func XML(entries []Entry) string {
	var b strings.Builder
	b.WriteString("<diameter>\n<application id=\"0\" name=\"Base\">\n")
	for _, e := range entries {
		fmt.Fprintf(&b, "<avp name=%q code=\"%d\" must-not=\"V\"><data type=%q>\n", e.Name, e.Code, e.Type)
		for i, word := range strings.Fields(e.Content) {
			if e.Type == enumerated {
				fmt.Fprintf(&b, "\t<item code=\"%d\" name=%q/>\n", i, word)
				continue
			}
			member := strings.TrimRight(word, "?*+")
			fmt.Fprintf(&b, "\t<rule avp=%q %s/>\n", member, occurrences[word[len(member):]])
		}
		b.WriteString("</data></avp>\n")
	}
	b.WriteString("</application>\n</diameter>\n")
	return b.String()
}

var occurrences = map[string]string{
	"":  `required="true" max="1"`,
	"?": `required="false" max="1"`,
	"*": `required="false"`,
	"+": `required="true" min="1"`,
}

const (
	address     = "Address"
	enumerated  = "Enumerated"
	float       = "Float32"
	grouped     = "Grouped"
	identity    = "DiameterIdentity"
	integer32   = "Integer32"
	octetString = "OctetString"
	timestamp   = "Time"
	unsigned32  = "Unsigned32"
	unsigned64  = "Unsigned64"
)
