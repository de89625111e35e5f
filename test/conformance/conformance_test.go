// Package conformance keeps docs/conformance.md true to the tests that exist.
package conformance

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var (
	definedTest = regexp.MustCompile(`(?m)^func (Test\w+)\(`)
	// A test is named by its directory's last element, as in e2e.TestWhoAbates.
	namedTest   = regexp.MustCompile("`([^` ]*Test[^` ]*)`")
	requirement = regexp.MustCompile(`^\| [\d., ]+ \| (MUST|SHOULD)`)
)

func definedTests(tree fs.FS) (map[string]bool, error) {
	tests := map[string]bool{}
	return tests, fs.WalkDir(tree, ".", func(file string, entry fs.DirEntry, err error) error {
		switch {
		case file == "bin" || file == ".git" && entry.IsDir():
			return fs.SkipDir
		case err != nil || !strings.HasSuffix(file, "_test.go"):
			return err
		}
		source, err := fs.ReadFile(tree, file)
		for _, match := range definedTest.FindAllSubmatch(source, -1) {
			tests[path.Base(path.Dir(file))+"."+string(match[1])] = true
		}
		return err
	})
}

// faults returns the tests that a page names in vain, and the requirements for
// which it has neither a test nor a reason.
func faults(page string, tests map[string]bool) (found []string) {
	for line := range strings.Lines(page) {
		named := namedTest.FindAllStringSubmatch(line, -1)
		for _, match := range named {
			if !tests[match[1]] {
				found = append(found, "there is no test "+match[1])
			}
		}
		if requirement.MatchString(line) && len(named) == 0 && !strings.Contains(line, "| Does not apply: ") {
			found = append(found, "neither test nor reason: "+strings.TrimSpace(line))
		}
	}
	return found
}

func TestEveryNamedTestExists(t *testing.T) {
	tree := os.DirFS("../..")
	tests, err := definedTests(tree)
	if err != nil {
		t.Fatal(err)
	}
	page, err := fs.ReadFile(tree, "docs/conformance.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, fault := range faults(string(page), tests) {
		t.Error(fault)
	}
}

func TestFaultsAreFound(t *testing.T) {
	page := "| 1.1 | MUST | a | `a.TestOne`, `b.TestOne` |\n| 1.2 | SHOULD | b | soon |\n| 1.3 | MUST | c | Does not apply: no |\n"
	want := []string{"there is no test b.TestOne", "neither test nor reason: | 1.2 | SHOULD | b | soon |"}
	if got := faults(page, map[string]bool{"a.TestOne": true}); !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
