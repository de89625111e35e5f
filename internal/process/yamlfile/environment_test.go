package yamlfile

import (
	"reflect"
	"strings"
	"testing"
	"time"
)

func decodeInEnvironment(text string) (*config, error) {
	variables := map[string]string{"HOST": "192.0.2.1", "WAIT": "5s", "EMPTY": "", "YAML": "a\", b]\nshare: 2 # ${HOST}", "NULL": "null"}
	lookup := func(name string) (string, bool) {
		value, set := variables[name]
		return value, set
	}
	c := new(config)
	_, err := decode(&File{name: "f", environment: &environment{lookup: lookup}}, []byte(text), c)
	return c, err
}

func TestEnvironmentFillsKeysAndValues(t *testing.T) {
	got, err := decodeInEnvironment(`# ${UNSET} in a comment is nothing
timeout: ${WAIT} # nor is ${ here
labels: {${HOST}: ${UNSET:-7}}
listen: [tcp://${HOST}:1, "${YAML}", ${YAML}, '${EMPTY:-a, b}', x${EMPTY:-}, '$${HOST}', $HOST, ${NULL}]
`)
	yaml := "a\", b]\nshare: 2 # ${HOST}"
	want := &config{
		Timeout: 5 * time.Second, Labels: map[string]int{"192.0.2.1": 7},
		Listen: []string{"tcp://192.0.2.1:1", yaml, yaml, "a, b", "x", "${HOST}", "$HOST", "null"},
	}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}

	// What is printed reads back the same.
	text, err := Encode(want)
	if got, again := decodeInEnvironment(string(text)); err != nil || again != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("%s reads as %+v: %v, %v", text, got, err, again)
	}
}

func TestMistakesInReferencesNameTheirLine(t *testing.T) {
	for text, want := range map[string]string{
		"share: 1\nlisten:\n- a\n- ${NAME}":   "f:4: ${NAME} is not set in the environment",
		"listen: |\n  a\n  ${NAME}":           "f:3: ${NAME} is not set",
		"share: 1\nlisten: ${EMPTY}":          "f:2: ${EMPTY} is empty in the environment; write ${EMPTY:-}",
		"share: 1\nlisten: ${HOST":            `f:2: "${" must begin ${NAME}`,
		"share: 1\nlisten: ${ HOST }":         `f:2: "${" must begin ${NAME}`,
		"share: 1\nlisten: ${A:-${HOST}}":     `f:2: "${" must begin ${NAME}`,
		"timeout: ${WAIT}\nshare: ${HOST}":    `f:2: share: "192.0.2.1" is not a number`,
		"share: 1\n${HOST}: 1":                `f:2: unknown key "192.0.2.1"`,
		"share: 1\nlisten: [${HOST}, *.a.b ]": `f:2: not valid YAML: a value that begins with * is read as an alias; quote it, as in "*.a.b"`,
	} {
		if _, err := decodeInEnvironment(text); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func FuzzEnvironment(f *testing.F) {
	f.Add("listen: [${HOST}, '${A:-b}', $${c}, \uE0009\uE001]")
	f.Fuzz(func(t *testing.T, text string) {
		if _, err := decodeInEnvironment(text); err != nil && !strings.HasPrefix(err.Error(), "f:") {
			t.Fatalf("an error without a place: %v", err)
		}
	})
}
