package store

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"go.etcd.io/bbolt"
	"go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/client/pkg/v3/fileutil"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.etcd.io/etcd/server/v3/embed"
	"go.etcd.io/etcd/server/v3/etcdserver/api/v3client"
	"go.etcd.io/etcd/server/v3/storage/datadir"
	"go.etcd.io/etcd/server/v3/storage/mvcc"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"
)

// embedded is an etcd of one member inside this process.
type embedded struct {
	etcd *embed.Etcd
	lock *fileutil.LockedFile
}

func startEmbedded(dir string, log *slog.Logger) (*embedded, error) {
	lock, err := lockDirectory(dir)
	if err != nil {
		return nil, err
	}
	etcd, err := startEtcd(embeddedConfig(dir, log))
	if err != nil {
		lock.Close()
		return nil, fmt.Errorf("data directory %s: %w", dir, err)
	}
	e := &embedded{etcd, lock}
	if err := e.makeRoom(); err != nil {
		e.close()
		return nil, fmt.Errorf("data directory %s: etcd is full: %w", dir, err)
	}
	return e, nil
}

// makeRoom does for a full etcd what etcdctl would, which cannot reach this one.
func (e *embedded) makeRoom() error {
	server, ctx := e.etcd.Server, context.Background()
	for _, alarm := range server.Alarms() {
		if alarm.Alarm != etcdserverpb.AlarmType_NOSPACE {
			continue
		}
		_, err := server.Compact(ctx, &etcdserverpb.CompactionRequest{Revision: server.KV().Rev(), Physical: true})
		if err != nil && !errors.Is(err, mvcc.ErrCompacted) {
			return err
		}
		if err := server.Defragment(); err != nil {
			return err
		}
		disarm := &etcdserverpb.AlarmRequest{Action: etcdserverpb.AlarmRequest_DEACTIVATE, MemberID: alarm.MemberID, Alarm: alarm.Alarm}
		if _, err := server.Alarm(ctx, disarm); err != nil {
			return err
		}
	}
	return nil
}

// lockDirectory fails at once where etcd itself would wait for ever.
func lockDirectory(dir string) (*fileutil.LockedFile, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf("data directory: %w", err)
	}
	lock, err := fileutil.TryLockFile(filepath.Join(dir, "lock"), os.O_WRONLY|os.O_CREATE, 0o600)
	if errors.Is(err, fileutil.ErrLocked) {
		return nil, fmt.Errorf("data directory %s is in use by another ocsd", dir)
	}
	if err != nil {
		return nil, fmt.Errorf("data directory: %w", err)
	}
	return lock, nil
}

func embeddedConfig(dir string, log *slog.Logger) *embed.Config {
	c := embed.NewConfig()
	c.Dir = filepath.Join(dir, "etcd")
	c.ListenClientUrls, c.ListenPeerUrls, c.AdvertiseClientUrls = nil, nil, nil
	// A lone member has nobody to wait for before it elects itself.
	c.TickMs, c.ElectionMs = 50, 250
	// Nor anybody to catch up, so it keeps little of its log.
	c.SnapshotCount, c.SnapshotCatchUpEntries, c.MaxWalFiles, c.MaxSnapFiles = 1000, 100, 2, 2
	c.ZapLoggerBuilder = embed.NewZapLoggerBuilder(zap.New(zapcore.NewCore(
		zapcore.NewConsoleEncoder(zapcore.EncoderConfig{MessageKey: "message", ConsoleSeparator: " "}),
		zapcore.AddSync(slog.NewLogLogger(log.With("from", "etcd").Handler(), slog.LevelError).Writer()),
		zapcore.ErrorLevel,
	), zap.WithFatalHook(zapcore.WriteThenPanic)))
	return c
}

func startEtcd(config *embed.Config) (etcd *embed.Etcd, err error) {
	// This is how etcd tells of damaged files.
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("etcd cannot read it: %v", cause)
		}
	}()
	if err := checkDatabase(datadir.ToBackendFileName(config.Dir)); err != nil {
		return nil, fmt.Errorf("etcd cannot read it: %w", err)
	}
	if etcd, err = embed.StartEtcd(config); err != nil {
		return nil, err
	}
	select {
	case <-etcd.Server.ReadyNotify():
		return etcd, nil
	case <-etcd.Server.StopNotify():
		etcd.Close()
		return nil, errors.New("etcd stopped as it started")
	}
}

// checkDatabase opens the file that etcd opens in a goroutine of its own, where
// its panic cannot be recovered.
func checkDatabase(path string) error {
	if !fileutil.Exist(path) {
		return nil
	}
	db, err := bbolt.Open(path, 0o600, &bbolt.Options{Timeout: time.Second, NoFreelistSync: true})
	if err != nil {
		return err
	}
	return db.Close()
}

func (e *embedded) dial(context.Context) (*clientv3.Client, error) {
	return v3client.New(e.etcd.Server), nil
}

// patience is long: only a stalled disk silences it, and there is no other replica to prefer.
func (*embedded) patience() time.Duration { return 15 * time.Second }

func (e *embedded) close() {
	e.etcd.Close()
	e.lock.Close()
}
