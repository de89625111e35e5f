package yamlfile

import (
	"net/netip"
	"reflect"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"
)

type limits struct {
	Weight uint8 `yaml:"weight,omitempty"`
}

type peer struct {
	Name    string      `yaml:"name"`
	Address *netip.Addr `yaml:"address"`
	Reports *bool       `yaml:"send_reports"`
	Limits  limits      `yaml:",inline"`
}

type config struct {
	Timeout time.Duration  `yaml:"timeout"`
	Share   float64        `yaml:"share"`
	Listen  []string       `yaml:"listen"`
	Labels  map[string]int `yaml:"labels"`
	Peers   []peer         `yaml:"peers"`
}

const sample = `# café
timeout: 5s
listen: one
labels: {a: -1}
peers:
  - &first
    name: a
    weight: 010
    send_reports: no
  - <<: *first
    name: b
    address: 192.0.2.1
`

func TestEditorsDoNotMatter(t *testing.T) {
	want := config{5 * time.Second, 0.5, []string{"one"}, map[string]int{"a": -1}, []peer{
		{"a", nil, new(false), limits{10}},
		{"b", new(netip.MustParseAddr("192.0.2.1")), new(false), limits{10}},
	}}
	crlf := strings.ReplaceAll(sample, "\n", "\r\n")
	utf16 := func(order unicode.Endianness, bom unicode.BOMPolicy) string {
		text, _ := unicode.UTF16(order, bom).NewEncoder().String(crlf)
		return text
	}
	for name, text := range map[string]string{
		"plain":        sample,
		"BOM":          "\ufeff" + sample,
		"CRLF":         crlf,
		"CR":           strings.ReplaceAll(sample, "\n", "\r"),
		"markers":      "--- " + sample + "---\n",
		"case":         strings.NewReplacer("name", "NAME", "peers", "Peers", "5s", "5S", "no", "NO").Replace(sample),
		"UTF-16LE BOM": utf16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE BOM": utf16(unicode.BigEndian, unicode.UseBOM),
		"UTF-16LE":     utf16(unicode.LittleEndian, unicode.IgnoreBOM),
		"UTF-16BE":     utf16(unicode.BigEndian, unicode.IgnoreBOM),
	} {
		got := config{Share: 0.5}
		f, err := Decode("f", []byte(text), &got)
		if err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, %v", name, got, err)
			continue
		}
		for path, line := range map[string]int{"peers[1].address": 12, "peers[1].absent[3]": 10, "listen[0]": 3, "absent": 2} {
			if f.Line(path) != line {
				t.Errorf("%s: %s is at line %d, want %d", name, path, f.Line(path), line)
			}
		}
	}
}

func TestMistakesNameLineAndCause(t *testing.T) {
	for text, want := range map[string]string{
		"# nothing\n":                           "f: the file is empty",
		"- a":                                   "f:1: expected keys with values, found a list",
		"share: 1\nnope: 1":                     `f:2: unknown key "nope" (known: timeout, share, listen, labels, peers)`,
		"share: 1\nSHARE: 2":                    `f:2: key "SHARE" is already set at line 1`,
		"share: 1\n---\nshare: 2":               "f:2: a second YAML document",
		"share: 1\n\tlisten: a":                 "f:2: not valid YAML: the line is indented with a tab",
		"share:\u00a01\nlisten: a":              "f:1: not valid YAML: the line has a no-break space",
		"share: 1\nlisten: a: b":                "f:2: not valid YAML: mapping values",
		"peers:\n- name: *.mme.net # all":       `f:2: not valid YAML: a value that begins with * is read as an alias; quote it, as in "*.mme.net"`,
		"listen:\n- '*.a'\n- *\n- b":            `f:3: not valid YAML: a value that begins with * is read as an alias; quote it, as in "*"`,
		"listen: [&a a, *a]\nlabels: {*1.b: 1}": `f:2: not valid YAML: a value that begins with * is read as an alias; quote it, as in "*1.b"`,
		"# a: *.b\nlisten: *nope":               "f:1: not valid YAML: unknown anchor 'nope'",
		"```yaml\nshare: 1\n```":                "f:1: not valid YAML: the line is a Markdown fence (```)",
		"share: 1\nlisten: [a]\n~~~\n":          "f:3: not valid YAML: the line is a Markdown fence (~~~)",
		"share: 1\n# caf\xe9":                   "f:2: not UTF-8",
		"share: 1\n\x1b":                        `f:2: control character '\x1b'`,
		"share: nan":                            `f:1: share: "nan" is not a number`,
		"share:":                                "f:1: share: the value is missing",
		"share: [1]":                            "f:1: share: expected one value, found a list",
		"timeout: 5":                            `f:1: timeout: "5" is not a duration`,
		"labels: {a: 1.5}":                      `f:1: labels.a: "1.5" is not a whole number`,
		"peers:\n- weight: 256":                 `f:2: peers[0].weight: "256" is not a whole number from 0 to 255`,
		"peers:\n- name: a\n-\n":                "f:3: peers[1]: the item is empty",
		"peers:\n- address: x":                  "f:2: peers[0].address: ParseAddr",
		"peers:\n- send_reports: maybe":         `f:2: peers[0].send_reports: "maybe" is neither`,
		"peers:\n- &a {<<: *a}":                 "f:2: peers[0]: a mapping is merged into itself",
		strings.Repeat(" ", MaxSize+1):          "f: the file is larger than 16 MiB",
	} {
		_, err := Read("f", strings.NewReader(text), new(config))
		if err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%.40q: got %v, want %s", text, err, want)
		}
	}
}

func TestAliasExpansionIsBounded(t *testing.T) {
	text := "peers:\n- &a {name: a}\n"
	for c := 'b'; c <= 'z'; c++ {
		text += "- &" + string(c) + " {<<: [" + strings.Repeat("*"+string(c-1)+",", 9) + "]}\n"
	}
	if _, err := Decode("f", []byte(text), new(config)); err == nil || !strings.Contains(err.Error(), "too many values") {
		t.Fatal(err)
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte(sample))
	f.Fuzz(func(t *testing.T, data []byte) {
		if _, err := Decode("f", data, new(config)); err != nil && !strings.HasPrefix(err.Error(), "f:") {
			t.Fatalf("an error without a place: %v", err)
		}
	})
}
