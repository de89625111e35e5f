package store_test

import (
	"log/slog"
	"strings"
	"testing"
	"time"

	"go.etcd.io/etcd/client/pkg/v3/transport"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.etcd.io/etcd/server/v3/embed"
	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/ocsd-project/ocsd/internal/process/tlsfiles"
	"github.com/ocsd-project/ocsd/internal/testkit/ocsdtest"
	"github.com/ocsd-project/ocsd/internal/testkit/tlstest"
	"github.com/ocsd-project/ocsd/store"
	"github.com/ocsd-project/ocsd/test/rig"
)

// expectUnready waits for a store to name the cause of its trouble.
func expectUnready(t *testing.T, config store.Config, cause string) {
	t.Helper()
	s, _ := launch(t, "unready", config, slog.New(slog.DiscardHandler))
	rig.Eventually(t, func() error {
		err := s.Ready()
		if err == nil {
			t.Fatalf("ready, want %q", cause)
		}
		if strings.Contains(err.Error(), cause) {
			return nil
		}
		return err
	})
}

func TestMutualTLSToEtcd(t *testing.T) {
	t.Parallel()
	ca := tlstest.NewCA(t)
	own := ca.Issue("etcd")
	etcd := ocsdtest.StartEtcd(t, func(c *embed.Config) {
		c.ListenClientUrls[0].Scheme = "https"
		c.ClientTLSInfo = transport.TLSInfo{CertFile: own.Cert, KeyFile: own.Key, TrustedCAFile: ca.File, ClientCertAuth: true}
	})
	with := func(files tlsfiles.Files) store.Config {
		return store.Config{Endpoints: []string{etcd.Address}, TLS: tlstest.Load(t, files).ClientCredentials("")}
	}
	s, _ := run(t, "a", with(ca.Issue("ocsd")))
	put(t, s, "hss", time.Now())
	expectUnready(t, with(tlsfiles.Files{CA: ca.File}), "certificate required")
	expectUnready(t, with(tlstest.NewCA(t).Issue("ocsd")), "unknown authority")
}

func TestAUserNeedsOnlyItsPrefixAndLogsInRarely(t *testing.T) {
	t.Parallel()
	core, logs := observer.New(zap.DebugLevel)
	etcd := ocsdtest.StartEtcd(t, func(c *embed.Config) {
		c.BcryptCost, c.ZapLoggerBuilder = 4, embed.NewZapLoggerBuilder(zap.New(core))
	})
	ctx, admin := t.Context(), etcd.Client
	for _, name := range []string{"root", "ocsd"} {
		must(t)(admin.UserAdd(ctx, name, "secret"))
		must(t)(admin.RoleAdd(ctx, name))
		must(t)(admin.UserGrantRole(ctx, name, name))
	}
	must(t)(admin.RoleGrantPermission(ctx, "ocsd", store.DefaultPrefix, clientv3.GetPrefixRangeEnd(store.DefaultPrefix), clientv3.PermissionType(clientv3.PermReadWrite)))
	must(t)(admin.AuthEnable(ctx))

	config := store.Config{Endpoints: []string{etcd.Address}, Username: "ocsd", Password: "secret"}
	s, _ := run(t, "a", config)
	put(t, s, "hss", time.Now())
	logins := func() int { return logs.FilterMessage("authenticated a user").Len() }
	count, since := 0, time.Now()
	rig.Await(t, "a second without a login", func() bool {
		if n := logins(); n != count || n == 0 {
			count, since = n, time.Now()
		}
		return time.Since(since) > time.Second
	})

	config.Prefix = "/other/"
	expectUnready(t, config, "permission denied")
	config.Password = "wrong"
	expectUnready(t, config, "authentication failed")
}

func must(t *testing.T) func(any, error) {
	return func(_ any, err error) { t.Helper(); rig.Check(t, err) }
}
