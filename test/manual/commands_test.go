//go:build manual

package manual

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ocsd-project/ocsd/test/internal/local"
	"github.com/ocsd-project/ocsd/test/rig"
)

// TestCommands plays each page by its script in testdata, which sets the scene, pastes the
// page's blocks into one shell and checks the outcome. reader.sh has the scripts' verbs.
func TestCommands(t *testing.T) {
	for _, program := range []string{"ocsd", "ocsbridge", "ocssim", "ocsctl"} {
		rig.Binary(t, program)
	}
	for _, page := range []string{
		"README.md", "docs/start.md", "docs/servers.md", "docs/freediameter.md", "docs/rollout.md",
		"docs/operations.md", "docs/incidents.md", "docs/upgrade.md", "docs/unary.md",
	} {
		name := strings.TrimSuffix(filepath.Base(page), ".md")
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			blocks := writeBlocks(t, page)
			play(t, name+".sh", blocks)
			expectAllUsed(t, blocks)
		})
	}
}

// writeBlocks puts each block of a page in a file, and returns their directory. The names
// of those that hold commands end in .sh.
func writeBlocks(t *testing.T, page string) string {
	text, err := os.ReadFile(filepath.Join(rig.Root(t), page))
	rig.Check(t, err)
	dir := t.TempDir()
	_, blocks := split(string(text))
	for i, b := range blocks {
		if strings.HasPrefix(b.text, "$ ") {
			b = block{language: "sh", text: typedLines(b.text)}
		}
		name := fmt.Sprintf("%02d.%s", i, b.language)
		rig.Check(t, os.WriteFile(filepath.Join(dir, name), []byte(b.text), 0o600))
	}
	return dir
}

// typedLines returns the commands of a transcript, without their output.
func typedLines(transcript string) string {
	var commands strings.Builder
	for line := range strings.Lines(transcript) {
		if command, ok := strings.CutPrefix(line, "$ "); ok {
			commands.WriteString(command)
		}
	}
	return commands.String()
}

// play runs a script in namespaces of its own. There the pages' ports and addresses are
// free, pidof and kill see only the script's processes, and all of those end with it.
func play(t *testing.T, script, blocks string) {
	ctx, cancel := context.WithTimeout(t.Context(), 3*rig.Patience)
	defer cancel()
	testdata, err := filepath.Abs("testdata")
	rig.Check(t, err)
	home := t.TempDir()
	cmd := local.Command(ctx, "unshare", "--map-root-user", "--net", "--pid", "--mount-proc", "--fork", "--kill-child",
		"bash", filepath.Join(testdata, "reader.sh"), filepath.Join(testdata, script))
	cmd.Dir = home
	cmd.Env = append(cmd.Env,
		"HOME="+home, "XDG_STATE_HOME="+home, "ROOT="+rig.Root(t), "BLOCKS="+blocks,
		fmt.Sprintf("PATIENCE=%.0f", rig.Patience.Seconds()), "OCSCTL_TIMEOUT="+rig.Patience.String(),
		"PATH="+filepath.Dir(rig.Binary(t, "ocsctl"))+":"+os.Getenv("PATH")+":/usr/sbin",
	)
	output, err := cmd.CombinedOutput()
	if err == nil {
		return
	}
	logs, globErr := filepath.Glob(filepath.Join(home, "*.log"))
	rig.Check(t, globErr)
	for _, log := range logs {
		t.Logf("%s:\n%s", filepath.Base(log), rig.Output(t, "tail", "-n", "12", log))
	}
	t.Fatalf("%s: %v\n%s", script, err, output)
}

// expectAllUsed fails if the script has passed over a block of commands without saying why.
func expectAllUsed(t *testing.T, blocks string) {
	files, err := filepath.Glob(filepath.Join(blocks, "*.sh"))
	rig.Check(t, err)
	for _, file := range files {
		if _, err := os.Stat(filepath.Join(blocks, "used", filepath.Base(file))); err != nil {
			t.Errorf("the script neither runs nor skips:\n%s", rig.Output(t, "cat", file))
		}
	}
}
