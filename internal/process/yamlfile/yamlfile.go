// Package yamlfile reads the YAML files that users write, however their editor
// saved them, and reports each mistake as "file:line: cause".
//
// A file is decoded into a struct with yaml tags (",inline" is honoured). Keys
// match in any letter case; unknown and repeated keys are refused. Fields that
// the file does not name keep their values, so defaults are set beforehand. A
// lone value stands for a list of one. A field may be a string, bool, number,
// time.Duration or encoding.TextUnmarshaler, or a struct, slice, pointer or
// string-keyed map of those.
//
// The text is made plain UTF-8 (text.go), parsed into a tree by the YAML library, and
// filled in from the environment (environment.go). A decoder of our own then walks the
// tree, and notes the line of each value in the [File], so that later checks can name it.
package yamlfile

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"reflect"
	"strings"

	"go.yaml.in/yaml/v3"
)

// MaxSize is that of the largest file, in bytes.
const MaxSize = 16 << 20

// A File remembers where each decoded value stood, for later validation.
type File struct {
	name        string
	lines       map[string]int // by path
	sum         [sha256.Size]byte
	environment *environment // nil where "${" means nothing
}

// LoadWithEnvironment decodes the file at path, whose keys and values may hold ${NAME} and
// ${NAME:-default}. "$${" stands for "${". lookup is usually os.LookupEnv.
func LoadWithEnvironment[T any](path string, lookup func(string) (string, bool), into *T) (*File, error) {
	r, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer r.Close()
	return read(&File{name: path, environment: &environment{lookup: lookup}}, r, into)
}

// Read decodes r, which errors call name.
func Read[T any](name string, r io.Reader, into *T) (*File, error) {
	return read(&File{name: name}, r, into)
}

func read[T any](f *File, r io.Reader, into *T) (*File, error) {
	data, err := io.ReadAll(io.LimitReader(r, MaxSize+1))
	if err != nil {
		return nil, err
	}
	return decode(f, data, into)
}

// Decode decodes data, which errors call name.
func Decode[T any](name string, data []byte, into *T) (*File, error) {
	return decode(&File{name: name}, data, into)
}

func decode[T any](f *File, data []byte, into *T) (*File, error) {
	f.lines = map[string]int{}
	f.sum = sha256.Sum256(data)
	root, err := f.parse(data)
	if err != nil {
		return nil, err
	}
	if f.environment != nil {
		if err := f.environment.fill(f, root); err != nil {
			return nil, err
		}
	}
	d := decoder{file: f, budget: len(data) + maxExpansion}
	f.lines[""] = root.Line
	if err := d.value(root, reflect.ValueOf(into).Elem(), ""); err != nil {
		return nil, err
	}
	return f, nil
}

// Errorf returns an error at the line of the value at path, such as
// "peers[2].identity". If the file has no such value, the line is that of the
// nearest one that would contain it.
func (f *File) Errorf(path, format string, args ...any) error {
	return f.errorAt(f.Line(path), format, args...)
}

// Line returns the line that Errorf names for path.
func (f *File) Line(path string) int {
	for path != "" && !f.Has(path) {
		path = path[:max(0, strings.LastIndexAny(path, ".["))]
	}
	return f.lines[path]
}

// Has reports whether the file has a value at path.
func (f *File) Has(path string) bool {
	_, ok := f.lines[path]
	return ok
}

// Sum returns the SHA-256 of the file's bytes.
func (f *File) Sum() [sha256.Size]byte { return f.sum }

// errorAt takes line 0 for a fault of the file as a whole.
func (f *File) errorAt(line int, format string, args ...any) error {
	place := f.name
	if line > 0 {
		place = fmt.Sprintf("%s:%d", f.name, line)
	}
	return fmt.Errorf("%s: %w", place, fmt.Errorf(format, args...))
}

// parse returns the root of the file's only document.
func (f *File) parse(data []byte) (*yaml.Node, error) {
	if len(data) > MaxSize {
		return nil, f.errorAt(0, "the file is larger than %d MiB", MaxSize>>20)
	}
	text, err := f.plainText(data)
	if err != nil {
		return nil, err
	}
	if f.environment != nil {
		text = f.environment.hide(text)
	}
	var root *yaml.Node
	parser := yaml.NewDecoder(bytes.NewReader(text))
	for {
		var doc yaml.Node
		err := parser.Decode(&doc)
		switch {
		case errors.Is(err, io.EOF) && root == nil:
			return nil, f.errorAt(0, "the file is empty")
		case errors.Is(err, io.EOF):
			return root, nil
		case err != nil:
			return nil, f.syntaxError(text, err)
		case isNull(doc.Content[0]): // An empty document does not count.
		case root != nil:
			return nil, f.errorAt(doc.Line, "a second YAML document starts here; a file holds one")
		default:
			root = doc.Content[0]
		}
	}
}
