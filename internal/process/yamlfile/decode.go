package yamlfile

import (
	"cmp"
	"encoding"
	"fmt"
	"iter"
	"reflect"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// maxExpansion is the number of values that aliases may add to a file.
const maxExpansion = 1 << 20

// A decoder fills a Go value from a YAML tree. The library's own decoder can
// neither ignore the case of keys nor name the line of a refused value.
type decoder struct {
	file   *File
	budget int // values left to visit
}

func (d *decoder) errorf(n *yaml.Node, path, format string, args ...any) error {
	if path == "" {
		return d.file.errorAt(n.Line, format, args...)
	}
	return d.file.errorAt(n.Line, "%s: %w", path, fmt.Errorf(format, args...))
}

// resolve follows an alias, and charges the visit to the budget.
func (d *decoder) resolve(n *yaml.Node) (*yaml.Node, error) {
	d.budget--
	if d.budget < 0 {
		return nil, d.errorf(n, "", "aliases expand to too many values")
	}
	if n.Kind == yaml.AliasNode {
		return n.Alias, nil
	}
	return n, nil
}

func (d *decoder) value(n *yaml.Node, v reflect.Value, path string) error {
	n, err := d.resolve(n)
	if err != nil {
		return err
	}
	for v.Kind() == reflect.Pointer {
		if v.IsNil() {
			v.Set(reflect.New(v.Type().Elem()))
		}
		v = v.Elem()
	}
	_, isText := v.Addr().Interface().(encoding.TextUnmarshaler)
	kind := v.Kind()
	isCollection := kind == reflect.Struct || kind == reflect.Map || kind == reflect.Slice
	switch {
	case isText || !isCollection:
		return d.scalar(n, v, path)
	case isNull(n):
		return nil
	case kind == reflect.Slice:
		return d.list(n, v, path)
	default:
		return d.mapping(n, v, path)
	}
}

func (d *decoder) list(n *yaml.Node, v reflect.Value, path string) error {
	items := n.Content
	if n.Kind != yaml.SequenceNode {
		items = []*yaml.Node{n}
	}
	v.Set(reflect.MakeSlice(v.Type(), len(items), len(items)))
	for i, item := range items {
		path := fmt.Sprintf("%s[%d]", path, i)
		d.file.lines[path] = item.Line
		if isNull(item) {
			return d.errorf(item, path, "the item is empty")
		}
		if err := d.value(item, v.Index(i), path); err != nil {
			return err
		}
	}
	return nil
}

func (d *decoder) mapping(n *yaml.Node, v reflect.Value, path string) error {
	entries, err := d.entries(n, path, nil)
	if err != nil {
		return err
	}
	set := d.setField
	if v.Kind() == reflect.Map {
		set = d.setElement
	}
	for _, e := range entries {
		if err := set(e, v, path); err != nil {
			return err
		}
	}
	return nil
}

type entry struct{ key, value *yaml.Node }

// entries returns a mapping's own entries, then those that "<<" merges in and
// that it does not override. within lists the mappings being merged into.
func (d *decoder) entries(n *yaml.Node, path string, within []*yaml.Node) ([]entry, error) {
	n, err := d.resolve(n)
	switch {
	case err != nil:
		return nil, err
	case n.Kind != yaml.MappingNode:
		return nil, d.errorf(n, path, "expected keys with values, found %s", describe(n))
	case slices.Contains(within, n):
		return nil, d.errorf(n, path, "a mapping is merged into itself")
	}
	var (
		entries []entry
		sources []*yaml.Node
		seen    = map[string]int{}
	)
	for pair := range slices.Chunk(n.Content, 2) {
		key := pair[0]
		value := pair[1]
		name := strings.ToLower(key.Value)
		switch {
		case key.Kind != yaml.ScalarNode:
			return nil, d.errorf(key, path, "a key must be plain text")
		case seen[name] != 0:
			return nil, d.errorf(key, path, "key %q is already set at line %d", key.Value, seen[name])
		case key.Tag != "!!merge":
			entries = append(entries, entry{key, value})
		case value.Kind == yaml.SequenceNode:
			sources = value.Content
		default:
			sources = []*yaml.Node{value}
		}
		seen[name] = key.Line
	}
	d.budget -= len(entries)
	for _, source := range sources {
		merged, err := d.entries(source, path, append(within, n))
		if err != nil {
			return nil, err
		}
		for _, e := range merged {
			if name := strings.ToLower(e.key.Value); seen[name] == 0 {
				seen[name] = e.key.Line
				entries = append(entries, e)
			}
		}
	}
	return entries, nil
}

func (d *decoder) setField(e entry, v reflect.Value, path string) error {
	var known []string
	for key, field := range fields(v) {
		if strings.EqualFold(key.name, e.key.Value) {
			return d.value(e.value, field, d.enter(path, key.name, e))
		}
		known = append(known, key.name)
	}
	return d.errorf(e.key, path, "unknown key %q (known: %s)", e.key.Value, strings.Join(known, ", "))
}

func (d *decoder) setElement(e entry, v reflect.Value, path string) error {
	element := reflect.New(v.Type().Elem()).Elem()
	if err := d.value(e.value, element, d.enter(path, e.key.Value, e)); err != nil {
		return err
	}
	if v.IsNil() {
		v.Set(reflect.MakeMap(v.Type()))
	}
	v.SetMapIndex(reflect.ValueOf(e.key.Value).Convert(v.Type().Key()), element)
	return nil
}

// enter records the line of an entry and returns its path.
func (d *decoder) enter(path, name string, e entry) string {
	if path != "" {
		name = path + "." + name
	}
	d.file.lines[name] = e.key.Line
	return name
}

type fieldKey struct {
	name      string
	omitEmpty bool
}

// fields yields a struct's fields by key.
func fields(v reflect.Value) iter.Seq2[fieldKey, reflect.Value] {
	return func(yield func(fieldKey, reflect.Value) bool) {
		for field, value := range v.Fields() {
			name, options, _ := strings.Cut(field.Tag.Get("yaml"), ",")
			switch {
			case strings.Contains(options, "inline"):
				for key, value := range fields(value) {
					if !yield(key, value) {
						return
					}
				}
			case field.IsExported() && name != "-":
				key := fieldKey{
					name:      cmp.Or(name, strings.ToLower(field.Name)),
					omitEmpty: strings.Contains(options, "omitempty"),
				}
				if !yield(key, value) {
					return
				}
			}
		}
	}
}

func isNull(n *yaml.Node) bool { return n.Kind == yaml.ScalarNode && n.Tag == "!!null" }

func describe(n *yaml.Node) string {
	switch n.Kind {
	case yaml.SequenceNode:
		return "a list"
	case yaml.MappingNode:
		return "keys with values"
	}
	return fmt.Sprintf("%.60q", n.Value)
}
