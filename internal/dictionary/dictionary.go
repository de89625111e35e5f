// Package dictionary makes a go-diameter dictionary with correct entries for
// overload and congestion control. It leaves dict.Default as it is, since that
// belongs to the program that imports us.
package dictionary

import (
	"bytes"
	"encoding/xml"
	"fmt"
	"strings"
	"sync"

	"github.com/fiorix/go-diameter/v4/diam/dict"

	"github.com/ocsd-project/ocsd/internal/dictionary/entries"
)

// Parser returns the one shared dictionary, which must not be changed.
var Parser = sync.OnceValue(func() *dict.Parser {
	parser, err := Extend(dict.Default)
	if err != nil {
		panic(err) // both inputs are compiled in
	}
	return parser
})

// Extend returns a copy of base in which our entries replace any of its own.
// Loading them into base would not do: applications keep what they inherited.
func Extend(base *dict.Parser) (*dict.Parser, error) {
	var file dict.File
	for _, app := range base.Apps() {
		file.App = append(file.App, withoutOurs(*app))
	}
	theirs, err := xml.Marshal(file)
	if err != nil {
		return nil, fmt.Errorf("copying a dictionary: %w", err)
	}
	parser := &dict.Parser{Strict: base.Strict, MaxGroupedDepth: base.MaxGroupedDepth}
	if err := parser.Load(bytes.NewReader(theirs)); err != nil {
		return nil, fmt.Errorf("copying a dictionary: %w", err)
	}
	if err := parser.Load(strings.NewReader(entries.XML(entries.All))); err != nil {
		return nil, fmt.Errorf("extending a dictionary: %w", err)
	}
	return parser, nil
}

func withoutOurs(app dict.App) *dict.App {
	all := app.AVP
	app.AVP = nil
	for _, original := range all {
		if avp := *original; avp.VendorID != 0 || entries.Name(avp.Code) == "" {
			avp.App = nil // a cycle, which Load restores
			app.AVP = append(app.AVP, &avp)
		}
	}
	return &app
}
