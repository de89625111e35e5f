// Apidiff compares two source trees of one module, and lists what the second
// breaks: exported Go names, and the keys of YAML and JSON.
//
//	apidiff RELEASED CURRENT
package main

import (
	"errors"
	"fmt"
	"os"
	"slices"

	"golang.org/x/tools/go/packages"
)

func main() {
	if len(os.Args) != 3 {
		fmt.Fprintln(os.Stderr, "usage: apidiff RELEASED CURRENT")
		os.Exit(2)
	}
	breaks, err := compare(os.Args[1], os.Args[2])
	if err != nil {
		fmt.Fprintln(os.Stderr, "apidiff:", err)
		os.Exit(2)
	}
	for _, message := range breaks {
		fmt.Println(message)
	}
	if len(breaks) > 0 {
		os.Exit(1)
	}
}

// compare returns a line for each break.
func compare(releasedDir, currentDir string) ([]string, error) {
	released, err := load(releasedDir)
	if err != nil {
		return nil, err
	}
	current, err := load(currentDir)
	if err != nil {
		return nil, err
	}
	breaks := slices.Concat(lostKeys(released, current), brokenNames(released, current))
	slices.Sort(breaks)
	return slices.Compact(breaks), nil
}

// load type-checks every package of the module in dir.
func load(dir string) ([]*packages.Package, error) {
	const mode = packages.NeedName | packages.NeedImports | packages.NeedTypes | packages.NeedSyntax | packages.NeedTypesInfo
	module, err := packages.Load(&packages.Config{Dir: dir, Mode: mode, BuildFlags: []string{"-buildvcs=false"}}, "./...")
	if err != nil {
		return nil, fmt.Errorf("%s: %w", dir, err)
	}
	if len(module) == 0 {
		return nil, fmt.Errorf("%s has no Go packages", dir)
	}
	for _, p := range module {
		for _, problem := range p.Errors {
			err = errors.Join(err, problem)
		}
	}
	return module, err
}
