package yamlfile

import (
	"bytes"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// Encode writes a value as a file that LoadWithEnvironment reads back. It leaves out what
// is nil or has nothing in it, and a zero that has the option omitempty. A type that is read from
// text must be a string or have a String method.
func Encode[T any](value *T) ([]byte, error) {
	var text bytes.Buffer
	encoder := yaml.NewEncoder(&text)
	encoder.SetIndent(2)
	if err := encoder.Encode(encode(reflect.ValueOf(value))); err != nil {
		return nil, err
	}
	return text.Bytes(), encoder.Close()
}

// encode returns nil for a value that is left out.
func encode(v reflect.Value) *yaml.Node {
	if v.Kind() == reflect.Pointer {
		if v.IsNil() {
			return nil
		}
		return encodeValue(v.Elem())
	}
	n := encodeValue(v)
	isEmpty := n.Value == "" && len(n.Content) == 0
	// An empty list that the user wrote is kept, since it may differ from having no list.
	isWrittenList := v.Kind() == reflect.Slice && !v.IsNil()
	if isEmpty && !isWrittenList {
		return nil
	}
	return n
}

func encodeValue(v reflect.Value) *yaml.Node {
	if text, ok := reflect.TypeAssert[fmt.Stringer](v); ok {
		return encodeText(text.String())
	}
	switch v.Kind() {
	case reflect.Struct:
		n := &yaml.Node{Kind: yaml.MappingNode}
		for key, field := range fields(v) {
			if !key.omitEmpty || !field.IsZero() {
				addEntry(n, key.name, field)
			}
		}
		return n
	case reflect.Map:
		n := &yaml.Node{Kind: yaml.MappingNode}
		entries := map[string]reflect.Value{}
		for key, value := range v.Seq2() {
			entries[key.String()] = value
		}
		for _, key := range slices.Sorted(maps.Keys(entries)) {
			addEntry(n, key, entries[key])
		}
		return n
	case reflect.Slice:
		return encodeList(v)
	}
	return encodeText(fmt.Sprint(v))
}

func addEntry(mapping *yaml.Node, key string, v reflect.Value) {
	if value := encode(v); value != nil {
		mapping.Content = append(mapping.Content, encodeText(key), value)
	}
}

func encodeList(v reflect.Value) *yaml.Node {
	n := &yaml.Node{Kind: yaml.SequenceNode, Style: yaml.FlowStyle}
	for _, element := range v.Seq2() {
		item := encodeValue(element)
		n.Content = append(n.Content, item)
		if item.Kind != yaml.ScalarNode {
			n.Style = 0
		}
	}
	return n
}

func encodeText(text string) *yaml.Node {
	n := &yaml.Node{Kind: yaml.ScalarNode, Value: strings.ReplaceAll(text, "${", "$${")}
	if n.ShortTag() == "!!null" {
		n.Style = yaml.DoubleQuotedStyle
	}
	return n
}
