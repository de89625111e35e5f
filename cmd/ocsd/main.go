// Command ocsd holds the overload control state of a Diameter network.
package main

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/ocsd-project/ocsd/internal/process/daemon"
	"github.com/ocsd-project/ocsd/internal/process/tlsfiles"
	"github.com/ocsd-project/ocsd/server"
	"github.com/ocsd-project/ocsd/store"
)

// wallClock is replaced only in the build that test/cluster makes.
var wallClock = time.Now

type options struct {
	config  server.Config
	etcdTLS tlsfiles.Files
	log     daemon.LogFlags
}

func main() {
	o := options{config: server.Config{Clock: wallClock}}
	root := &cobra.Command{
		Use:   "ocsd",
		Short: "Hold the overload control state of a Diameter network",
		Long: `ocsd holds the overload reports of a Diameter network, and streams them to
its bridges and front-ends. Without --etcd-endpoints it embeds etcd.

Each flag has a twin in the environment: OCSD_DATA_DIR for --data-dir.`,
		Example: `  ocsd
  ocsd --listen :7683 --etcd-endpoints http://etcd1:2379,http://etcd2:2379,http://etcd3:2379 \
       --tls-cert ocsd1.pem --tls-key ocsd1.key --tls-ca ca.pem`,
		Args: cobra.NoArgs,
		RunE: o.run,
	}
	o.register(root.Flags())
	daemon.Main(root)
}

func (o *options) register(flags *pflag.FlagSet) {
	c := &o.config
	s := &o.config.Store
	flags.SortFlags = false
	flags.StringVar(&c.Listen, "listen", server.DefaultListen, "`address` for gRPC")
	flags.StringVar(&c.HTTP, "http", server.DefaultHTTP, "`address` for metrics, probes and the status page")
	flags.StringVar(&c.Advertise, "advertise", "", "`address` at which the other replicas reach this one (default: that of --listen)")
	flags.StringVar(&c.Name, "name", "", "`name` of this replica (default: the host's)")
	flags.StringVar(&s.DataDir, "data-dir", "", "`directory` of the embedded etcd (default: $XDG_STATE_HOME/ocsd or ~/.local/state/ocsd)")
	flags.StringSliceVar(&s.Endpoints, "etcd-endpoints", nil, "`URLs` of the members of an etcd cluster, with commas between")
	flags.StringVar(&s.Prefix, "etcd-prefix", store.DefaultPrefix, "`prefix` of every key")
	flags.StringVar(&s.Username, "etcd-user", "", "`name` of the etcd user")
	flags.StringVar(&s.Password, "etcd-password", "", "its `password`; prefer OCSD_ETCD_PASSWORD, which ps does not show")
	flags.StringVar(&o.etcdTLS.CA, "etcd-ca", "", "`file` of the authorities of etcd's certificates (default: the system's)")
	flags.StringVar(&o.etcdTLS.Cert, "etcd-cert", "", "`file` of the certificate to show etcd")
	flags.StringVar(&o.etcdTLS.Key, "etcd-key", "", "`file` of its key")
	flags.DurationVar(&s.KeepRevisions, "etcd-compact-after", time.Minute, "`age` at which etcd's past revisions are compacted; 0 leaves that to etcd")
	flags.StringVar(&c.CertFile, "tls-cert", "", "`file` of the certificate; turns on TLS")
	flags.StringVar(&c.KeyFile, "tls-key", "", "`file` of its key")
	flags.StringVar(&c.CAFile, "tls-ca", "", "`file` of the authorities of callers' certificates; turns on mutual TLS and roles")
	flags.BoolVar(&c.Insecure, "insecure", false, "listen beyond loopback without mutual TLS, and let every caller do everything")
	o.log.Register(flags)
}

func (o *options) run(cmd *cobra.Command, _ []string) (err error) {
	if o.config.Logger, err = o.log.Logger(os.Stderr); err != nil {
		return err
	}
	if err := o.completeStore(o.config.Logger); err != nil {
		return err
	}
	// A signal ends a start that waits on a stalled disk. The store outlives that as it does a kill.
	var s *server.Server
	opened := make(chan error, 1)
	go func() {
		var err error
		s, err = server.New(o.config)
		opened <- err
	}()
	select {
	case <-cmd.Context().Done():
		return nil
	case err := <-opened:
		if err != nil {
			return err
		}
	}
	daemon.NotifyStarted(o.config.Logger)
	return s.Run(cmd.Context())
}

func (o *options) completeStore(log *slog.Logger) (err error) {
	s := &o.config.Store
	hasTLS := o.etcdTLS != tlsfiles.Files{}
	switch clustered := len(s.Endpoints) > 0; {
	case clustered && s.DataDir != "":
		return errors.New("give --data-dir or --etcd-endpoints, not both")
	case !clustered && (hasTLS || s.Username != "" || s.Password != ""):
		return errors.New("the credentials for etcd need --etcd-endpoints")
	case s.KeepRevisions != 0 && s.KeepRevisions < time.Second:
		return errors.New("--etcd-compact-after: must be 0, or 1s or more")
	case !clustered && s.KeepRevisions == 0:
		return errors.New("--etcd-compact-after: nobody else compacts the embedded etcd, so it cannot be 0")
	case !clustered && s.DataDir == "":
		s.DataDir, err = stateDirectory()
	case hasTLS:
		source, err := tlsfiles.Load(o.etcdTLS, log)
		if err != nil {
			return fmt.Errorf("etcd: %w", err)
		}
		s.TLS = source.ClientCredentials("")
	}
	return err
}

// stateDirectory follows the XDG Base Directory Specification.
func stateDirectory() (string, error) {
	if base := os.Getenv("XDG_STATE_HOME"); filepath.IsAbs(base) {
		return filepath.Join(base, "ocsd"), nil
	}
	home, err := os.UserHomeDir()
	if err != nil {
		return "", fmt.Errorf("%w: give --data-dir", err)
	}
	return filepath.Join(home, ".local", "state", "ocsd"), nil
}
