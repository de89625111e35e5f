package yamlfile

import (
	"encoding"
	"fmt"
	"reflect"
	"strconv"
	"time"
)

// A Schema is a JSON Schema (draft 7), with as many keywords as our files need.
type Schema struct {
	Dialect     string            `json:"$schema,omitempty"`
	Ref         string            `json:"$ref,omitempty"`
	Title       string            `json:"title,omitempty"`
	Description string            `json:"description,omitempty"`
	Type        []string          `json:"type,omitempty"`
	Default     any               `json:"default,omitempty"` // any JSON value
	Enum        []string          `json:"enum,omitempty"`
	Examples    []string          `json:"examples,omitempty"`
	Pattern     string            `json:"pattern,omitempty"`
	AnyOf       []Schema          `json:"anyOf,omitempty"`
	Items       *Schema           `json:"items,omitempty"`
	Required    []string          `json:"required,omitempty"`
	Properties  map[string]Schema `json:"properties,omitempty"`
	KeyPatterns map[string]Schema `json:"patternProperties,omitempty"`
	OtherKeys   any               `json:"additionalProperties,omitempty"` // false or a Schema
	Definitions map[string]Schema `json:"definitions,omitempty"`
}

// Types holds what reflection cannot see: the values of each type that is read from
// text, and the required keys and description of a struct.
type Types map[reflect.Type]Schema

// variable is a value that is not known until the environment is filled in.
var variable = Schema{Ref: "#/definitions/variable"}

// Describe returns the schema of the files that LoadWithEnvironment decodes into a T,
// with their keys in lower case. It fails if types lacks one that is read from text.
func Describe[T any](defaults *T, types Types) (Schema, error) {
	d := describer{types, map[string]Schema{"variable": {Type: []string{"string"}, Pattern: `\$\{`}}}
	schema, err := d.describe(reflect.ValueOf(defaults))
	schema.Dialect = "http://json-schema.org/draft-07/schema#"
	schema.Type = []string{"object"}
	schema.Definitions = d.definitions
	return schema, err
}

// A describer walks a Go value, and collects the schemas that others refer to.
type describer struct {
	types       Types
	definitions map[string]Schema
}

// describe follows decoder.value, case by case. The value holds the defaults.
func (d describer) describe(v reflect.Value) (Schema, error) {
	if v.Kind() == reflect.Pointer {
		if v.IsNil() {
			v = reflect.New(v.Type().Elem())
		}
		return d.describe(v.Elem())
	}
	_, isText := reflect.TypeAssert[encoding.TextUnmarshaler](v.Addr())
	switch {
	case isText:
		schema, known := d.types[v.Type()]
		if !known {
			return schema, fmt.Errorf("nothing describes the values of %s", v.Type())
		}
		return orVariable(schema, v), nil
	case v.Kind() == reflect.Struct:
		return d.describeStruct(v)
	case v.Kind() == reflect.Slice:
		return d.describeList(v.Type().Elem())
	case v.Kind() == reflect.Map:
		element, err := d.describe(reflect.New(v.Type().Elem()))
		return Schema{Type: []string{"object", "null"}, OtherKeys: element}, err
	default:
		return describeScalar(v)
	}
}

// describeList also allows a lone item, which stands for a list of one.
func (d describer) describeList(itemType reflect.Type) (Schema, error) {
	definition, err := d.describe(reflect.New(itemType))
	d.definitions[itemType.String()] = definition
	item := Schema{Ref: "#/definitions/" + itemType.String()}
	list := Schema{Type: []string{"array", "null"}, Items: &item}
	return Schema{AnyOf: []Schema{list, item}}, err
}

func (d describer) describeStruct(v reflect.Value) (Schema, error) {
	schema := d.types[v.Type()]
	schema.Type = []string{"object", "null"}
	schema.Properties = map[string]Schema{}
	// Some editors merge mappings before they check them, and others do not.
	schema.KeyPatterns = map[string]Schema{`^<<$|\$\{`: {}}
	schema.OtherKeys = false
	for key, field := range fields(v) {
		property, err := d.describe(field)
		if err != nil {
			return schema, fmt.Errorf("%s: %w", key.name, err)
		}
		schema.Properties[key.name] = property
	}
	return schema, nil
}

func describeScalar(v reflect.Value) (Schema, error) {
	var schema Schema
	switch {
	case v.Type() == reflect.TypeFor[time.Duration]():
		schema.Description = "A duration such as 500ms, 30s or 10m."
		schema.Type = []string{"string"}
		schema.Pattern = `^([0-9]*\.?[0-9]+(ns|us|µs|ms|s|m|h))+$`
	case v.Kind() == reflect.String:
		schema.Type = []string{"string", "number"}
	case v.Kind() == reflect.Bool:
		schema.AnyOf = []Schema{{Type: []string{"boolean"}}, {Enum: []string{"yes", "no", "on", "off"}}}
	case v.CanInt(), v.CanUint():
		schema.Type = []string{"integer"}
	case v.CanFloat():
		schema.Type = []string{"number"}
	default:
		return schema, fmt.Errorf("a %s cannot be read", v.Type())
	}
	return orVariable(schema, v), nil
}

// orVariable lets ${NAME} stand for a value, and notes the default if there is one.
func orVariable(value Schema, v reflect.Value) Schema {
	schema := Schema{Description: value.Description}
	value.Description = ""
	schema.AnyOf = append(schema.AnyOf, value, variable)
	if v.IsZero() {
		return schema
	}
	text := fmt.Sprint(v)
	schema.Default = text
	if number, err := strconv.ParseInt(text, 10, 64); err == nil {
		schema.Default = number
	} else if v.Kind() == reflect.Bool {
		schema.Default = true
	}
	return schema
}
