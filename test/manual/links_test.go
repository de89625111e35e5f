package manual

import (
	"fmt"
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/ocsd-project/ocsd/test/rig"
)

const index = "docs/README.md"

var (
	link    = regexp.MustCompile(`\]\(([^)\s]+)\)`)
	heading = regexp.MustCompile(`^#+ (.*)`)
	// notInAnchor matches what GitHub drops from a heading to make its anchor.
	notInAnchor = regexp.MustCompile(`[^\pL\pN _-]`)
)

func TestEveryLinkLeadsSomewhere(t *testing.T) {
	for _, fault := range linkFaults(t, os.DirFS(rig.Root(t))) {
		t.Error(fault)
	}
}

func TestBrokenLinksAreFound(t *testing.T) {
	tree := fstest.MapFS{
		"README.md": {Data: []byte("[a](docs/a.md#a-requests-way) [b](docs/b.md) [web](https://example.net) [code](docs/a.md#comment)")},
		index:       {Data: []byte("# Index\n[a](a.md) [top](#index) [gone](#gone) [up](../README.md)")},
		"docs/a.md": {Data: []byte("## A `request's` way\n```sh\n# comment\n[x](y)\n```\n")},
		"docs/c.md": {},
	}
	want := []string{
		"README.md: docs/b.md: no such file",
		"README.md: docs/a.md#comment: no such heading",
		"docs/README.md: #gone: no such heading",
		"docs/README.md does not list docs/c.md",
	}
	if got := linkFaults(t, tree); !slices.Equal(got, want) {
		t.Errorf("the faults are %q, want %q", got, want)
	}
}

// linkFaults returns the links that lead nowhere, and the pages that the index lacks.
func linkFaults(t *testing.T, tree fs.FS) (faults []string) {
	pages, err := fs.Glob(tree, "docs/*.md")
	rig.Check(t, err)
	listed := map[string]bool{index: true}
	for _, page := range append([]string{"README.md"}, pages...) {
		for _, match := range link.FindAllStringSubmatch(strings.Join(proseOf(t, tree, page), ""), -1) {
			target := match[1]
			if strings.Contains(target, "://") {
				continue
			}
			name, anchor, _ := strings.Cut(target, "#")
			file := page
			if name != "" {
				file = path.Join(path.Dir(page), name)
			}
			if page == index {
				listed[file] = true
			}
			if _, err := fs.Stat(tree, file); err != nil {
				faults = append(faults, fmt.Sprintf("%s: %s: no such file", page, target))
			} else if anchor != "" && !slices.Contains(anchorsOf(proseOf(t, tree, file)), anchor) {
				faults = append(faults, fmt.Sprintf("%s: %s: no such heading", page, target))
			}
		}
	}
	for _, page := range pages {
		if !listed[page] {
			faults = append(faults, fmt.Sprintf("%s does not list %s", index, page))
		}
	}
	return faults
}

func proseOf(t *testing.T, tree fs.FS, page string) []string {
	text, err := fs.ReadFile(tree, page)
	rig.Check(t, err)
	prose, _ := split(string(text))
	return prose
}

func anchorsOf(prose []string) (anchors []string) {
	for _, line := range prose {
		if match := heading.FindStringSubmatch(line); match != nil {
			words := notInAnchor.ReplaceAllString(strings.ToLower(match[1]), "")
			anchors = append(anchors, strings.ReplaceAll(words, " ", "-"))
		}
	}
	return anchors
}
