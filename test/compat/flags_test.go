//go:build compat

package compat

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/ocsd-project/ocsd/test/rig"
)

func TestCommandsAndFlagsRemain(t *testing.T) {
	programs, err := os.ReadDir(filepath.Join(*releaseDir, "cmd"))
	rig.Check(t, err)
	for _, program := range programs {
		t.Run(program.Name(), func(t *testing.T) {
			before, after := surface{}, surface{}
			before.addCommand(t, released, program.Name())
			after.addCommand(t, today, program.Name())
			rig.Check(t, after.covers(before))
			t.Logf("compared %d commands, aliases and flags", len(before))
		})
	}
}

// addCommand adds what the help of a command and of all below it shows.
func (s surface) addCommand(t *testing.T, v version, words ...string) {
	t.Helper()
	help := rig.Output(t, v.binary(t, words[0]), slices.Concat(words[1:], []string{"--help"})...)
	for _, subcommand := range s.addHelp(strings.Join(words, " "), help) {
		s.addCommand(t, v, slices.Concat(words, []string{subcommand})...)
	}
}

// flagLine matches "  -o, --output format   ...". One space parts a flag from
// the name of its value, and more part it from its description.
var flagLine = regexp.MustCompile(`^ {2}(?:(-\w), | {4})(--[\w-]+)( \S)?`)

// addHelp adds what one page of cobra's help shows, and returns the subcommands.
func (s surface) addHelp(command, help string) (subcommands []string) {
	s.add("%s: command", command)
	var heading string
	for line := range strings.Lines(help) {
		if !strings.HasPrefix(line, " ") {
			heading = strings.TrimSpace(line)
			continue
		}
		switch {
		case strings.HasSuffix(heading, "Commands:"):
			subcommands = append(subcommands, strings.Fields(line)[0])
		case heading == "Aliases:":
			for alias := range strings.SplitSeq(strings.TrimSpace(line), ", ") {
				s.add("%s: alias %s", command, alias)
			}
		case strings.HasSuffix(heading, "Flags:"):
			s.addFlag(command, line)
		}
	}
	return subcommands
}

func (s surface) addFlag(command, line string) {
	match := flagLine.FindStringSubmatch(line)
	if match == nil {
		return
	}
	short, long, takesValue := match[1], match[2], match[3] != ""
	if takesValue {
		long += " VALUE"
	}
	s.add("%s: flag %s", command, long)
	if short != "" {
		s.add("%s: flag %s for %s", command, short, long)
	}
}

var yamlBlock = regexp.MustCompile("(?s)```yaml\n(.*?)```")

// The keys themselves are compared by tools/apidiff. This adds their values.
func TestReleasedConfigurationsAreStillAccepted(t *testing.T) {
	examples := releasedFiles(t, ".yaml")
	for path, page := range releasedFiles(t, ".md") {
		for i, block := range yamlBlock.FindAllStringSubmatch(page, -1) {
			examples[path+", block "+strconv.Itoa(i+1)] = block[1]
		}
	}
	accepted := func(v version) surface {
		s := surface{}
		for name, text := range examples {
			if rig.Run(t, v.binary(t, "ocsbridge"), "--check", "--config", rig.WriteFile(t, "bridge.yaml", text)).Status == 0 {
				s.add("ocsbridge --check accepts %s", name)
			}
		}
		return s
	}
	before := accepted(released)
	rig.Check(t, accepted(today).covers(before))
	t.Logf("compared %d configurations", len(before))
}
