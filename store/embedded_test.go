package store

import (
	"bytes"
	"log/slog"
	"testing"

	"go.etcd.io/etcd/server/v3/etcdserver/api/v3client"
)

func TestAFullEmbeddedEtcdTakesWritesAfterARestart(t *testing.T) {
	t.Parallel()
	dir, log := t.TempDir(), slog.New(slog.DiscardHandler)
	config := embeddedConfig(dir)
	config.QuotaBackendBytes = 1 << 20
	small, err := startEmbedded(dir, config, log)
	if err != nil {
		t.Fatal(err)
	}
	client, value := v3client.New(small.etcd.Server), string(bytes.Repeat([]byte("x"), 100<<10))
	for len(small.etcd.Server.Alarms()) == 0 {
		_, _ = client.Put(t.Context(), "key", value) // It fails once etcd is full.
	}
	client.Close()
	small.close()

	e, err := startEmbedded(dir, embeddedConfig(dir), log)
	if err != nil {
		t.Fatal(err)
	}
	defer e.close()
	client = v3client.New(e.etcd.Server)
	defer client.Close()
	if _, err := client.Put(t.Context(), "other", "x"); err != nil {
		t.Error(err)
	}
	if kept, err := client.Get(t.Context(), "key"); err != nil || kept.Count != 1 {
		t.Errorf("the data is lost: %v", err)
	}
}
