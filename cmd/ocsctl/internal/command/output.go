package command

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"text/tabwriter"
	"unicode"
	"unicode/utf16"

	"go.yaml.in/yaml/v3"

	"github.com/ocsd-project/ocsd/internal/process/yamlfile"
)

// A format is the value of --output.
type format string

const (
	formatTable format = "table"
	formatJSON  format = "json"
)

func (f *format) String() string { return string(*f) }
func (f *format) Type() string   { return "format" }

func (f *format) Set(s string) error {
	*f = format(strings.ToLower(s))
	if *f != formatTable && *f != formatJSON {
		return errors.New("use table or json")
	}
	return nil
}

// print writes a command's result: value as JSON, or what text prints.
func (a *app) print(value any, text func(*printer)) error { return a.write(value, "  ", text) }

// printEvent is print for one of many results. Its JSON is a single line.
func (a *app) printEvent(value any, text func(*printer)) error { return a.write(value, "", text) }

// printFile is print for a file that a command reads back: YAML, or JSON.
func (a *app) printFile(value any) error {
	var p printer
	encode := p.yaml
	if a.format == formatJSON {
		encode = func(value any) error { return p.json(value, "  ") }
	}
	if err := encode(value); err != nil {
		return err
	}
	if p.Len() > yamlfile.MaxSize {
		a.notef("warning: the output must be split to be read back: a file holds at most %d MiB", yamlfile.MaxSize>>20)
	}
	_, err := p.WriteTo(a.stdout)
	return err
}

func (a *app) write(value any, indent string, text func(*printer)) error {
	var p printer
	if a.format == formatTable {
		text(&p)
	} else if err := p.json(value, indent); err != nil {
		return err
	}
	_, err := p.WriteTo(a.stdout)
	return err
}

// notef writes one line to standard error.
func (a *app) notef(format string, args ...any) {
	fmt.Fprintln(a.stderr, "ocsctl:", safe(fmt.Sprintf(format, args...)))
}

const columnGap = 2

// A printer collects output. Whatever passes through its methods is safe for a
// terminal, whoever wrote it.
type printer struct{ bytes.Buffer }

func (p *printer) linef(format string, args ...any) {
	fmt.Fprintln(p, safe(fmt.Sprintf(format, args...)))
}

// table prints aligned columns. The header has spaces between its words, and
// an empty cell shows as a dash.
func (p *printer) table(header string, rows [][]string) {
	w := tabwriter.NewWriter(p, 0, 0, columnGap, ' ', 0)
	for _, row := range append([][]string{strings.Fields(header)}, rows...) {
		cells := make([]string, len(row))
		for i, cell := range row {
			cells[i] = safe(cell)
			if cell == "" {
				cells[i] = "-"
			}
		}
		fmt.Fprintln(w, strings.Join(cells, "\t"))
	}
	_ = w.Flush() // a bytes.Buffer does not fail
}

func (p *printer) yaml(value any) error {
	encoder := yaml.NewEncoder(p)
	encoder.SetIndent(2)
	return encoder.Encode(value)
}

func (p *printer) json(value any, indent string) error {
	var text strings.Builder
	encoder := json.NewEncoder(&text)
	encoder.SetIndent("", indent)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(value); err != nil {
		return err
	}
	// The encoder leaves DEL, C1 controls and direction marks as they are.
	for _, r := range text.String() {
		if r == '\n' || unicode.IsGraphic(r) {
			p.WriteRune(r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			fmt.Fprintf(p, `\u%04x`, unit)
		}
	}
	return nil
}

// safe escapes what could move the cursor, change colours or fake a line.
func safe(s string) string {
	var b strings.Builder
	for _, r := range s {
		if unicode.IsGraphic(r) {
			b.WriteRune(r)
		} else {
			b.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return b.String()
}
