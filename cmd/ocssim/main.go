// Command ocssim is a Diameter traffic generator, a population of phones and a model server.
//
// This package only reads the flags and prints the samples. Package live does the work.
package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ocsd-project/ocsd/internal/diameter/transport"
	"github.com/ocsd-project/ocsd/internal/process/daemon"
	"github.com/ocsd-project/ocsd/internal/process/tlsfiles"
	"github.com/ocsd-project/ocsd/internal/simulation/live"
)

func main() {
	root := &cobra.Command{
		Use:   "ocssim",
		Short: "Put Diameter servers and agents under load",
		Example: `  ocssim server --listen tcp://127.0.0.1:3869 --capacity 500
  ocssim client --connect tcp://127.0.0.1:3869 --rate 400,5s:5000 --duration 10s`,
	}
	root.AddCommand(clientCommand(), phonesCommand(), serverCommand())
	daemon.Main(root)
}

// commonFlags are those of every command.
type commonFlags struct {
	identity, realm string
	connect, listen []string
	tls             tlsfiles.Files
	output          string
	seed            uint64
	log             daemon.LogFlags
}

func (f *commonFlags) register(cmd *cobra.Command, identity string) {
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringSliceVar(&f.connect, "connect", nil, "peers to dial, each a tcp://, tls:// or sctp:// `URL`")
	flags.StringSliceVar(&f.listen, "listen", nil, "`URL`s at which peers may dial in")
	flags.StringVar(&f.identity, "identity", identity, "Origin-Host")
	flags.StringVar(&f.realm, "realm", "example.net", "Origin-Realm")
	flags.StringVar(&f.tls.Cert, "tls-cert", "", "own certificate, a PEM `file`")
	flags.StringVar(&f.tls.Key, "tls-key", "", "its key, a PEM `file`")
	flags.StringVar(&f.tls.CA, "tls-ca", "", "authorities that vouch for peers, a PEM `file`")
	flags.StringVarP(&f.output, "output", "o", "table", "table, or json for one object a line")
	flags.Uint64Var(&f.seed, "seed", 0, "makes random times repeatable")
	f.log.Register(flags)
}

// parseRun reads the flags that need no network.
func (f *commonFlags) parseRun(cmd *cobra.Command) error {
	f.output = strings.ToLower(f.output)
	if f.output != "table" && f.output != "json" {
		return fmt.Errorf("--output %q: use table or json", f.output)
	}
	if !cmd.Flags().Changed("seed") {
		f.seed = rand.Uint64()
	}
	return nil
}

func (f *commonFlags) node(cmd *cobra.Command) (node live.Node, err error) {
	node = live.Node{Identity: f.identity, Realm: f.realm}
	if err := f.parseRun(cmd); err != nil {
		return node, err
	}
	if len(f.connect)+len(f.listen) == 0 {
		return node, errors.New("give --connect or --listen, such as tcp://127.0.0.1:3868")
	}
	if node.Connect, err = parseAddresses("--connect", f.connect); err != nil {
		return node, err
	}
	if node.Listen, err = parseAddresses("--listen", f.listen); err != nil {
		return node, err
	}
	node.Log, err = f.log.Logger(cmd.ErrOrStderr())
	if err == nil && f.tls != (tlsfiles.Files{}) {
		node.TLS, err = tlsfiles.Load(f.tls, node.Log)
	}
	return node, err
}

func parseAddresses(flag string, texts []string) (addresses []transport.Address, err error) {
	for _, text := range texts {
		address, err := transport.Parse(text)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", flag, err)
		}
		addresses = append(addresses, address)
	}
	return addresses, nil
}

// printer returns what writes a sample in the format of --output.
func printer[S interface{ Print(io.Writer) }](cmd *cobra.Command, f *commonFlags) func(S) {
	w := cmd.OutOrStdout()
	if f.output == "json" {
		return func(sample S) { _ = json.NewEncoder(w).Encode(sample) }
	}
	return func(sample S) { sample.Print(w) }
}
