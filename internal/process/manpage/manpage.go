// Package manpage makes a program's man page from its commands and flags, so that the
// page always says what --help says. One page holds all the subcommands.
package manpage

import (
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

const seeAlso = "ocsd(1), ocsbridge(1), ocsctl(1) and ocssim(1). " +
	"The manual is in /usr/share/doc/ocsd, or in /usr/local/share/doc/ocsd if it came from a tarball."

// AddFlag gives a program the hidden flag --help-man, which prints its page and exits.
func AddFlag(root *cobra.Command) {
	root.Flags().BoolFunc("help-man", "print the man page", func(string) error {
		if _, err := os.Stdout.WriteString(render(root)); err != nil {
			return err
		}
		os.Exit(0)
		return nil
	})
	root.Flags().Lookup("help-man").Hidden = true
}

// A page is text in the macros of man(7).
type page struct {
	strings.Builder
}

func render(root *cobra.Command) string {
	var p page
	fmt.Fprintf(&p, ".TH %s 1 \"\" \"ocsd %s\" \"ocsd manual\"\n", strings.ToUpper(root.Name()), root.Version)
	// A flag that is broken over two lines cannot be copied.
	p.macro(".nh")
	p.macro(".ad l")
	p.macro(".SH NAME")
	p.text(root.Name() + " - " + root.Short)
	p.macro(".SH SYNOPSIS")
	p.synopsis(root)
	p.macro(".SH DESCRIPTION")
	p.description(root)
	p.macro(".SH OPTIONS")
	p.flags(root)
	if root.HasExample() {
		p.macro(".SH EXAMPLES")
		p.verbatim(root.Example)
	}
	if root.HasAvailableSubCommands() {
		p.macro(".SH COMMANDS")
		p.subcommands(root)
	}
	p.macro(".SH SEE ALSO")
	p.text(seeAlso)
	return p.String()
}

func (p *page) subcommands(parent *cobra.Command) {
	for _, cmd := range parent.Commands() {
		if !cmd.IsAvailableCommand() {
			continue
		}
		p.macro(".SS")
		p.text(cmd.CommandPath())
		p.synopsis(cmd)
		p.description(cmd)
		p.flags(cmd)
		// The examples of a group repeat those of its commands.
		if cmd.HasExample() && !cmd.HasSubCommands() {
			p.verbatim(cmd.Example)
		}
		p.subcommands(cmd)
	}
}

func (p *page) synopsis(cmd *cobra.Command) {
	p.macro(".B")
	if cmd.HasAvailableSubCommands() {
		p.text(cmd.CommandPath() + " COMMAND [flags]")
	} else {
		p.text(cmd.UseLine())
	}
}

// description lets man fill each paragraph, unless its indentation shows that it is a table.
func (p *page) description(cmd *cobra.Command) {
	text := strings.TrimSpace(cmd.Long)
	if text == "" {
		text = cmd.Short + "."
	}
	for paragraph := range strings.SplitSeq(text, "\n\n") {
		if strings.Contains(paragraph, "  ") || strings.Contains(paragraph, "\t") {
			p.verbatim(paragraph)
		} else {
			p.macro(".PP")
			p.text(paragraph)
		}
	}
}

func (p *page) flags(cmd *cobra.Command) {
	cmd.LocalFlags().VisitAll(func(f *pflag.Flag) {
		if f.Hidden {
			return
		}
		// pflag alone knows which defaults are worth showing, so its own line is taken apart.
		var alone pflag.FlagSet
		alone.AddFlag(f)
		names, meaning, _ := strings.Cut(strings.TrimSpace(alone.FlagUsages()), "  ")
		p.macro(".TP")
		p.macro(".B")
		p.text(names)
		p.text(strings.TrimSpace(meaning))
	})
}

func (p *page) verbatim(text string) {
	p.macro(".PP")
	p.macro(".nf")
	p.text(text)
	p.macro(".fi")
}

func (p *page) macro(line string) { p.WriteString(line + "\n") }

// escapes keeps what a shell needs from being typeset as something else.
var escapes = strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`, "`", `\(ga`, "~", `\(ti`, "^", `\(ha`)

func (p *page) text(text string) {
	for line := range strings.SplitSeq(escapes.Replace(text), "\n") {
		if strings.HasPrefix(line, ".") {
			p.WriteString(`\&`) // The line would be taken for a macro.
		}
		p.WriteString(line + "\n")
	}
}
