package manpage

import (
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

func TestPageHoldsEveryVisibleCommandAndFlag(t *testing.T) {
	run := func(*cobra.Command, []string) {}
	root := &cobra.Command{Use: "tool", Short: "Do things", Long: ".profile is read.\n\nStatus:\n  0  done", Version: "v1.2.0"}
	root.PersistentFlags().StringP("output", "o", "table", "the `format`")
	set := &cobra.Command{Use: "set NAME", Short: "Set one", Example: `  tool report set 'a' \`, Run: run}
	set.Flags().Bool("dry-run", false, "change nothing")
	group := &cobra.Command{Use: "report", Short: "Manage reports"}
	group.AddCommand(set, &cobra.Command{Use: "secret", Hidden: true, Run: run})
	root.AddCommand(group)
	AddFlag(root)

	page := render(root)
	for text, want := range map[string]int{
		`.TH TOOL 1 "" "ocsd v1.2.0"`:                                 1,
		".SH NAME\ntool \\- Do things\n":                              1,
		".PP\n\\&.profile is read.\n":                                 1,
		".nf\nStatus:\n  0  done\n.fi\n":                              1,
		"\\-o, \\-\\-output format\nthe format (default \"table\")\n": 1,
		".SS\ntool report set\n.B\ntool report set NAME [flags]\n":    1,
		".TP\n.B\n\\-\\-dry\\-run\nchange nothing\n":                  1,
		`  tool report set \(aqa\(aq \e`:                              1,
		"secret":                                                      0,
		`help\-man`:                                                   0,
	} {
		if got := strings.Count(page, text); got != want {
			t.Errorf("%q stands %d times, want %d, in:\n%s", text, got, want, page)
		}
	}
}
