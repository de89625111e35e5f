package store

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/client/pkg/v3/fileutil"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.etcd.io/etcd/server/v3/embed"
	"go.etcd.io/etcd/server/v3/etcdserver/api/v3client"
	"go.etcd.io/etcd/server/v3/storage/mvcc"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"
)

// startTimeout is many times what etcd needs to read the largest state.
const startTimeout = time.Minute

// embedded is an etcd of one member inside this process.
type embedded struct {
	dir  string
	etcd *embed.Etcd
	lock *fileutil.LockedFile
	// alive ends, with the cause, when etcd fails. Its goroutines are then left where they are.
	alive  context.Context
	cancel context.CancelCauseFunc
}

func startEmbedded(dir string, config *embed.Config, log *slog.Logger) (*embedded, error) {
	lock, err := lockDirectory(dir)
	if err != nil {
		return nil, err
	}
	e := &embedded{dir: dir, lock: lock}
	e.alive, e.cancel = context.WithCancelCause(context.Background())
	// What goes wrong at the start is told once, by the error.
	level := zap.NewAtomicLevelAt(zapcore.InvalidLevel)
	config.ZapLoggerBuilder = embed.NewZapLoggerBuilder(e.logger(log, level))

	started := make(chan struct{})
	go func() {
		if err := e.start(config); err != nil {
			e.fail(err)
			return
		}
		close(started)
	}()
	select {
	case <-started:
		level.SetLevel(zapcore.ErrorLevel)
		return e, nil
	case <-time.After(startTimeout):
		e.fail(fmt.Errorf("etcd has not started after %s, so its disk is stalled or its files are damaged", startTimeout))
	case <-e.alive.Done():
	}
	lock.Close()
	return nil, context.Cause(e.alive)
}

func (e *embedded) start(config *embed.Config) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("etcd cannot read it: %v", cause)
		}
	}()
	if err := checkFiles(config.Dir); err != nil {
		return err
	}
	if e.etcd, err = embed.StartEtcd(config); err != nil {
		return err
	}
	select {
	case <-e.etcd.Server.ReadyNotify():
		err = e.makeRoom()
	case <-e.etcd.Server.StopNotify():
		err = errors.New("etcd stopped as it started")
	}
	if err != nil {
		e.etcd.Close()
	}
	return err
}

func (e *embedded) fail(cause error) { e.cancel(directoryError(e.dir, cause)) }

// logger passes on etcd's errors, and hands OnWrite those that would end the process.
func (e *embedded) logger(log *slog.Logger, level zap.AtomicLevel) *zap.Logger {
	return zap.New(zapcore.NewCore(
		zapcore.NewConsoleEncoder(zapcore.EncoderConfig{MessageKey: "message", ConsoleSeparator: " "}),
		zapcore.AddSync(slog.NewLogLogger(log.With("from", "etcd").Handler(), slog.LevelError).Writer()),
		zap.LevelEnablerFunc(func(l zapcore.Level) bool { return level.Enabled(l) && l < zapcore.PanicLevel }),
	), zap.WithFatalHook(e), zap.WithPanicHook(e))
}

// OnWrite takes the place of etcd's exit or panic. It never returns, since etcd
// would go on as if the write that failed had been made.
func (e *embedded) OnWrite(entry *zapcore.CheckedEntry, fields []zapcore.Field) {
	cause := fmt.Errorf("etcd: %s", entry.Message)
	for _, field := range fields {
		if err, ok := field.Interface.(error); ok {
			cause = fmt.Errorf("%w: %w", cause, err)
		}
	}
	e.fail(cause)
	select {}
}

// makeRoom does for a full etcd what etcdctl would, which cannot reach this one.
func (e *embedded) makeRoom() error {
	server := e.etcd.Server
	ctx := context.Background()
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
		return nil, directoryError(dir, err)
	}
	return lock, nil
}

func embeddedConfig(dir string) *embed.Config {
	c := embed.NewConfig()
	c.Dir = filepath.Join(dir, "etcd")
	c.ListenClientUrls = nil
	c.ListenPeerUrls = nil
	c.AdvertiseClientUrls = nil
	// A lone member has nobody to wait for before it elects itself.
	c.TickMs = 50
	c.ElectionMs = 250
	// Nor anybody to catch up, so it keeps little of its log.
	c.SnapshotCount = 1000
	c.SnapshotCatchUpEntries = 100
	c.MaxWalFiles = 2
	c.MaxSnapFiles = 2
	return c
}

func (e *embedded) dial(context.Context) (*clientv3.Client, error) {
	return v3client.New(e.etcd.Server), nil
}

// patience is long: only a stalled disk silences it, and there is no other replica to prefer.
func (*embedded) patience() time.Duration { return 15 * time.Second }

func (e *embedded) life() context.Context { return e.alive }

// close does not wait for an etcd that has failed, or that fails as it closes.
func (e *embedded) close() {
	closed := make(chan struct{})
	if e.alive.Err() == nil {
		go func() {
			e.etcd.Close()
			close(closed)
		}()
	}
	select {
	case <-closed:
	case <-e.alive.Done():
	}
	e.lock.Close()
}
