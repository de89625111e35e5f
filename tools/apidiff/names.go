package main

import (
	"go/token"
	"go/types"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/exp/apidiff"
	"golang.org/x/tools/go/packages"
)

// brokenNames lists the incompatible changes to the packages that a program
// outside the module can import.
func brokenNames(released, current []*packages.Package) (breaks []string) {
	releasedTypes := internalTypes(released)
	currentTypes := internalTypes(current)
	for _, before := range released {
		if !isPublic(before) {
			continue
		}
		i := slices.IndexFunc(current, func(p *packages.Package) bool { return p.PkgPath == before.PkgPath })
		if i < 0 {
			breaks = append(breaks, before.PkgPath+": package removed")
			continue
		}
		after := current[i]
		adopt(before.Types, releasedTypes)
		adopt(after.Types, currentTypes)
		// apidiff puts two import paths before the method of an adopted type.
		paths := regexp.MustCompile(`[\w./-]*` + regexp.QuoteMeta(before.PkgPath+"."))
		for _, change := range apidiff.Changes(before.Types, after.Types).Changes {
			if !change.Compatible {
				breaks = append(breaks, before.PkgPath+": "+paths.ReplaceAllString(change.Message, ""))
			}
		}
	}
	return breaks
}

func isInternal(p *packages.Package) bool {
	return slices.Contains(strings.Split(p.PkgPath, "/"), "internal")
}

func isPublic(p *packages.Package) bool {
	return p.Name != "main" && !isInternal(p) && slices.ContainsFunc(p.Types.Scope().Names(), token.IsExported)
}

// internalTypes returns the types of the internal packages, each with a name
// such as wire.Message, which starts in lower case and so is not exported.
func internalTypes(module []*packages.Package) map[*types.TypeName]string {
	names := map[*types.TypeName]string{}
	for _, p := range module {
		if !isInternal(p) {
			continue
		}
		scope := p.Types.Scope()
		for _, name := range scope.Names() {
			if declared, ok := scope.Lookup(name).(*types.TypeName); ok && !declared.IsAlias() {
				names[declared] = p.Name + "." + name
			}
		}
	}
	return names
}

// adopt makes the internal types unexported types of a public package.
//
// To an outside program they are the same thing: it cannot name such a type, but
// it can use the members of one that it is handed. apidiff knows that rule only
// for unexported types, which it pairs by where they are used and then compares
// member by member. A type of another package it compares by import path alone,
// so it would report a move and overlook a removed method.
func adopt(public *types.Package, internal map[*types.TypeName]string) {
	for declared, name := range internal {
		*declared = *types.NewTypeName(declared.Pos(), public, name, declared.Type())
	}
}
