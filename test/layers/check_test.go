package layers_test

import (
	"fmt"
	"go/parser"
	"go/token"
	"io/fs"
	"maps"
	"path"
	"regexp"
	"slices"
	"strings"
)

const (
	module = "github.com/ocsd-project/ocsd/"
	manual = "docs/contributing.md"
)

// folderRow matches a table row that names a folder and says something about it.
var folderRow = regexp.MustCompile("(?m)^\\| `([^`]+)/` \\| *[^ |]")

// check returns the ways in which a source tree departs from the plan or the manual.
func check(tree fs.FS) (faults []string, err error) {
	packages, err := readImports(tree)
	if err != nil {
		return nil, err
	}
	described, err := describedFolders(tree)
	if err != nil {
		return nil, err
	}
	for _, folder := range slices.Sorted(maps.Keys(packages)) {
		faults = append(faults, checkPackage(folder, packages[folder])...)
		if !slices.Contains(described, folder) {
			faults = append(faults, fmt.Sprintf("%s has no row under Packages in %s", folder, manual))
		}
	}
	for _, folder := range described {
		if _, err := fs.Stat(tree, folder); err != nil {
			faults = append(faults, fmt.Sprintf("%s has a row in %s, but does not exist", folder, manual))
		}
	}
	return faults, nil
}

func checkPackage(folder string, imports []string) (faults []string) {
	own := groupOf(folder)
	if own.folder == "" {
		return []string{folder + " lies outside the folders of the plan"}
	}
	slices.Sort(imports)
	for _, imported := range slices.Compact(imports) {
		if groupOf(imported).folder != own.folder && !withinAny(imported, own.imports) {
			faults = append(faults, fmt.Sprintf("%s must not import %s", folder, imported))
		}
	}
	return faults
}

// groupOf returns the innermost group that holds a folder, or the zero group.
func groupOf(folder string) (found group) {
	for _, g := range plan {
		if within(folder, g.folder) && len(g.folder) > len(found.folder) {
			found = g
		}
	}
	return found
}

func within(folder, parent string) bool {
	return parent == anything || strings.HasPrefix(folder+"/", parent+"/")
}

func withinAny(folder string, parents []string) bool {
	return slices.ContainsFunc(parents, func(parent string) bool { return within(folder, parent) })
}

// readImports returns each folder that has Go files, with the folders of this module
// that it imports outside its tests. It reads the files itself, since go list would
// miss those of other platforms and build tags.
func readImports(tree fs.FS) (map[string][]string, error) {
	packages := map[string][]string{}
	err := fs.WalkDir(tree, ".", func(file string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && isSkipped(file):
			return fs.SkipDir
		case entry.IsDir() || path.Ext(file) != ".go":
			return nil
		}
		imports, err := importsOf(tree, file)
		folder := path.Dir(file)
		packages[folder] = append(packages[folder], imports...)
		return err
	})
	return packages, err
}

// isSkipped reports whether a folder holds build output, or is one that Go ignores.
func isSkipped(folder string) bool {
	name := path.Base(folder)
	return folder == "bin" || name == "testdata" || name != "." && strings.HasPrefix(name, ".")
}

func importsOf(tree fs.FS, file string) (folders []string, err error) {
	if strings.HasSuffix(file, "_test.go") {
		return nil, nil
	}
	source, err := fs.ReadFile(tree, file)
	if err != nil {
		return nil, err
	}
	parsed, err := parser.ParseFile(token.NewFileSet(), file, source, parser.ImportsOnly)
	if err != nil {
		return nil, err
	}
	for _, spec := range parsed.Imports {
		if folder, ours := strings.CutPrefix(strings.Trim(spec.Path.Value, "\"`"), module); ours {
			folders = append(folders, folder)
		}
	}
	return folders, nil
}

// describedFolders returns those that have a row in the manual's section on packages.
func describedFolders(tree fs.FS) (folders []string, err error) {
	text, err := fs.ReadFile(tree, manual)
	if err != nil {
		return nil, err
	}
	_, section, _ := strings.Cut(string(text), "## Packages")
	section, _, _ = strings.Cut(section, "\n## ")
	for _, row := range folderRow.FindAllStringSubmatch(section, -1) {
		folders = append(folders, row[1])
	}
	return folders, nil
}
