package main

import (
	"fmt"
	"go/ast"
	"go/types"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"golang.org/x/tools/go/packages"
)

// A shape is a struct as a file or an output shows it.
type shape struct {
	// where is the place of its declaration.
	where string
	// keys are paths such as peers[].identity, to any depth.
	keys []string
}

// lostKeys lists the keys that the commands no longer read or write. The structs
// behind them are private and may move or be renamed, so a released struct is
// paired with the current one that has most of its keys.
func lostKeys(released, current []*packages.Package) (breaks []string) {
	for _, format := range []string{"yaml", "json"} {
		candidates := shapes(current, format)
		for _, before := range shapes(released, format) {
			for _, key := range fewestMissing(before, candidates) {
				breaks = append(breaks, fmt.Sprintf("%s key %s: removed (released in %s)", format, key, before.where))
			}
		}
	}
	return breaks
}

func fewestMissing(before shape, candidates []shape) []string {
	fewest := before.keys
	for _, after := range candidates {
		missing := slices.DeleteFunc(slices.Clone(before.keys), func(key string) bool { return slices.Contains(after.keys, key) })
		if len(missing) < len(fewest) {
			fewest = missing
		}
	}
	return fewest
}

// shapes returns the structs of the commands that have a tag of the format,
// those without a name too. Generated code is left to buf.
func shapes(module []*packages.Package, format string) (found []shape) {
	for p := range packages.Postorder(commands(module)) {
		for _, file := range p.Syntax {
			if ast.IsGenerated(file) {
				continue
			}
			for node := range ast.Preorder(file) {
				literal, ok := node.(*ast.StructType)
				if !ok {
					continue
				}
				if s := p.TypesInfo.TypeOf(literal).(*types.Struct); hasTag(s, format) {
					at := p.Fset.Position(node.Pos())
					where := fmt.Sprintf("%s/%s:%d", p.PkgPath, filepath.Base(at.Filename), at.Line)
					found = append(found, shape{where, keysOf(s, format, "", nil)})
				}
			}
		}
	}
	return found
}

func commands(module []*packages.Package) []*packages.Package {
	return slices.DeleteFunc(slices.Clone(module), func(p *packages.Package) bool { return !strings.Contains(p.PkgPath, "/cmd/") })
}

func hasTag(s *types.Struct, format string) bool {
	for i := range s.NumFields() {
		if _, tagged := reflect.StructTag(s.Tag(i)).Lookup(format); tagged {
			return true
		}
	}
	return false
}

// keysOf lists the keys inside a value at path. outer are the structs around
// it, at which a recursive type ends.
func keysOf(t types.Type, format, path string, outer []*types.Struct) []string {
	if encodesItself(t, format) {
		return nil
	}
	switch t := t.Underlying().(type) {
	case *types.Pointer:
		return keysOf(t.Elem(), format, path, outer)
	case *types.Slice:
		return keysOf(t.Elem(), format, path+"[]", outer)
	case *types.Array:
		return keysOf(t.Elem(), format, path+"[]", outer)
	case *types.Map:
		return keysOf(t.Elem(), format, path+".*", outer)
	case *types.Struct:
		if !slices.Contains(outer, t) {
			return keysOfFields(t, format, path, append(outer, t))
		}
	}
	return nil
}

func keysOfFields(s *types.Struct, format, path string, outer []*types.Struct) (keys []string) {
	for i := range s.NumFields() {
		field := s.Field(i)
		name, options, _ := strings.Cut(reflect.StructTag(s.Tag(i)).Get(format), ",")
		inline := strings.Contains(options, "inline") || format == "json" && field.Embedded() && name == ""
		switch {
		case inline:
			keys = append(keys, keysOf(field.Type(), format, path, outer)...)
		case field.Exported() && name != "-":
			if name == "" {
				name = defaultKey(field, format)
			}
			key := strings.TrimPrefix(path+"."+name, ".")
			keys = append(keys, key)
			keys = append(keys, keysOf(field.Type(), format, key, outer)...)
		}
	}
	return keys
}

func defaultKey(field *types.Var, format string) string {
	if format == "yaml" {
		return strings.ToLower(field.Name())
	}
	return field.Name()
}

// encodesItself reports whether a type's fields say nothing of its keys.
func encodesItself(t types.Type, format string) bool {
	return slices.ContainsFunc([]string{"MarshalText", "UnmarshalText", "Marshal" + strings.ToUpper(format)}, func(name string) bool {
		method, _, _ := types.LookupFieldOrMethod(t, true, nil, name)
		return method != nil
	})
}
