package yamlfile

import (
	"bytes"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
)

// plainText returns data as UTF-8 with LF line ends and no byte order mark.
func (f *File) plainText(data []byte) ([]byte, error) {
	if order, ok := utf16Order(data); ok {
		var err error
		if data, err = unicode.UTF16(order, unicode.IgnoreBOM).NewDecoder().Bytes(data); err != nil {
			return nil, f.errorAt(0, "not valid UTF-16: %w", err)
		}
	}
	data = bytes.TrimPrefix(data, []byte("\ufeff"))
	data = bytes.ReplaceAll(data, []byte("\r\n"), []byte("\n"))
	data = bytes.ReplaceAll(data, []byte("\r"), []byte("\n"))

	// The parser refuses these too, but without a line.
	number := 0
	for line := range bytes.Lines(data) {
		number++
		if !utf8.Valid(line) {
			return nil, f.errorAt(number, "not UTF-8 or UTF-16 text")
		}
		if i := bytes.IndexFunc(line, isControl); i >= 0 {
			return nil, f.errorAt(number, "control character %q", line[i])
		}
	}
	return data, nil
}

// utf16Order recognises UTF-16 by its byte order mark, or else by the zero
// byte of the ASCII character with which YAML starts (YAML 1.2 section 5.2).
func utf16Order(data []byte) (unicode.Endianness, bool) {
	switch {
	case len(data) < 2:
	case data[0] == 0xfe && data[1] == 0xff, data[0] == 0:
		return unicode.BigEndian, true
	case data[0] == 0xff && data[1] == 0xfe, data[1] == 0:
		return unicode.LittleEndian, true
	}
	return unicode.BigEndian, false
}

func isControl(r rune) bool { return r < ' ' && r != '\t' && r != '\n' || r == 0x7f }
