package command

import (
	"crypto/rand"
	"errors"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// keyUsage follows the name of a command that takes a key.
const keyUsage = " host|realm|peer NAME"

// takesKey gives a command the arguments that parseKey reads.
func (a *app) takesKey(cmd *cobra.Command) *cobra.Command {
	cmd.Args = arguments("the type (host, realm or peer)", "the name")
	cmd.ValidArgsFunction = a.completeKey
	return cmd
}

func parseKey(args []string, application string) (*ocsv1.Key, error) {
	kind, err := doic.ParseReportType(args[0])
	if err != nil {
		return nil, badArgument("type", err)
	}
	name, err := doic.ParseName(args[1])
	if err != nil {
		return nil, badArgument("name", err)
	}
	id, err := doic.ParseApplication(application)
	if err != nil {
		return nil, badArgument("--app", err)
	}
	return api.ProtoKey(doic.Key{Type: kind, Application: id, Name: name}), nil
}

// appFlag declares --app. Without a default it is required.
func appFlag(cmd *cobra.Command, byDefault string) *string {
	var names []string
	for _, id := range []doic.Application{doic.S6a, doic.Gx, doic.Gy, doic.Rx, doic.Cx, doic.Sh, doic.SWx, doic.S6b, doic.S13, doic.Sy, doic.Rf} {
		names = append(names, id.String())
	}
	value := cmd.Flags().String("app", byDefault, "Diameter `application`: a number, or "+strings.Join(names, ", "))
	complete(cmd, "app", names...)
	if byDefault == "" {
		mustExist(cmd.MarkFlagRequired("app"))
	}
	return value
}

func reasonFlag(cmd *cobra.Command) *string {
	return cmd.Flags().String("reason", "", "why, as `text` for the history")
}

// newRequestID names one write, so that ocsd applies it once however often it is retried.
func newRequestID() string { return rand.Text() }

// A number is a flag that may be absent. It is decimal even with a leading
// zero, and may end in its unit.
type number struct {
	value *uint32
	unit  string
}

func (n *number) String() string { return optional("%d", n.value) }
func (n *number) Type() string   { return "number" }

func (n *number) Set(s string) error {
	value, err := strconv.ParseUint(strings.TrimSuffix(s, n.unit), 10, 32)
	if errors.Is(err, strconv.ErrRange) {
		return errors.New("too large")
	} else if err != nil {
		return errors.New("must be a whole number, 0 or more")
	}
	n.value = new(uint32(value))
	return nil
}

// A name is a flag that holds a host or realm, in canonical form.
type name string

func (n *name) String() string { return string(*n) }
func (n *name) Type() string   { return "name" }

func (n *name) Set(s string) error {
	canonical, err := doic.ParseName(s)
	*n = name(canonical)
	return err
}
