package congestion

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

// A definition is that of one AVP with vendor 0.
type definition struct {
	code           uint32
	name, dataType string
	// content is a list of words. For Enumerated they name the values from 0 up.
	// For Grouped they name the members, with a suffix from occurrences.
	content string
}

var occurrences = map[string]string{
	"":  `required="true" max="1"`,
	"?": `required="false" max="1"`,
	"*": `required="false"`,
	"+": `required="true" min="1"`,
}

// Dictionary returns the AVPs of the three RFCs as XML for go-diameter's
// dict.Parser.Load. They belong to the base application, from which every other
// inherits.
func Dictionary() string {
	var b strings.Builder
	b.WriteString("<diameter>\n<application id=\"0\" name=\"Base\">\n")
	for _, d := range definitions {
		fmt.Fprintf(&b, "<avp name=%q code=\"%d\" must-not=\"V\"><data type=%q>\n", d.name, d.code, d.dataType)
		for i, word := range strings.Fields(d.content) {
			if d.dataType == "Enumerated" {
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

func avpName(vendor, code uint32) string {
	switch i := slices.IndexFunc(definitions, func(d definition) bool { return d.code == code }); {
	case vendor != 0:
		return fmt.Sprintf("AVP %d of vendor %d", code, vendor)
	case code == wire.AVPVendorID:
		return "Vendor-Id"
	case i >= 0:
		return definitions[i].name
	}
	return fmt.Sprintf("AVP %d", code)
}
