package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"runtime/debug"
	"strings"
	"syscall"
	"time"

	"go.etcd.io/bbolt"
	"go.etcd.io/etcd/client/pkg/v3/fileutil"
	"go.etcd.io/etcd/server/v3/storage/datadir"
	"go.etcd.io/etcd/server/v3/storage/schema"
	"go.etcd.io/etcd/server/v3/storage/wal"
	"go.etcd.io/etcd/server/v3/storage/wal/walpb"
	"go.uber.org/zap"
)

// hostFaults are the failures that leave the data directory whole, with what to do
// about each. etcd tells of some only in text.
var hostFaults = map[syscall.Errno]string{
	syscall.ENOSPC: "free space on its disk (ocsd needs 256 MB)",
	syscall.EDQUOT: "raise its disk quota (ocsd needs 256 MB)",
	syscall.EFBIG:  "raise the limit on the size of a file (ulimit -f)",
	syscall.EMFILE: "raise the limit on open files (ulimit -n)",
	syscall.ENFILE: "raise the system's limit on open files",
	syscall.ENOMEM: "give ocsd more memory",
	syscall.EROFS:  "make its disk writable",
	syscall.EACCES: "let ocsd's user read and write all of it",
}

// directoryError gives the cause of a failure of the embedded etcd, and the way
// out, in one line.
func directoryError(dir string, cause error) error {
	text := strings.Join(strings.Fields(cause.Error()), " ")
	for errno, remedy := range hostFaults {
		if strings.Contains(text, errno.Error()) {
			return fmt.Errorf("data directory %s: %s; %s and start ocsd again", dir, text, remedy)
		}
	}
	return fmt.Errorf("data directory %s: %s; put a backup in its place, or move it away to start empty and apply an export", dir, text)
}

// checkFiles finds the damage on which etcd would hang, or panic in a goroutine of
// its own. It changes nothing.
func checkFiles(etcdDir string) error {
	applied, err := checkDatabase(datadir.ToBackendFileName(etcdDir))
	if err != nil {
		return fmt.Errorf("etcd cannot read its database: %w", err)
	}
	logDir := datadir.ToWALDir(etcdDir)
	if !wal.Exist(logDir) {
		if applied > 0 {
			return errors.New("etcd's log is missing")
		}
		return nil
	}
	logged, err := lastLogIndex(logDir)
	if err != nil {
		return fmt.Errorf("etcd cannot read its log: %w", err)
	}
	if logged < applied {
		return fmt.Errorf("etcd's log is cut short: it ends at entry %d, and the database has entry %d", logged, applied)
	}
	return nil
}

// checkDatabase returns the index of the last entry of the log that the database holds.
func checkDatabase(path string) (applied uint64, err error) {
	if !fileutil.Exist(path) {
		return 0, nil
	}
	info, err := os.Stat(path)
	if err != nil || info.Size() == 0 {
		return 0, err
	}
	// bbolt maps the file, so a damaged offset is a memory fault.
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%v", cause)
		}
	}()
	db, err := bbolt.Open(path, 0o600, &bbolt.Options{Timeout: time.Second, ReadOnly: true})
	if err != nil {
		return 0, err
	}
	defer db.Close()
	err = db.View(func(tx *bbolt.Tx) error {
		if tx.Size() > info.Size() {
			return errors.New("the file is cut short")
		}
		if err := tx.ForEach(func(_ []byte, b *bbolt.Bucket) error { return checkBucket(b) }); err != nil {
			return err
		}
		if meta := tx.Bucket(schema.Meta.Name()); meta != nil {
			if index := meta.Get(schema.MetaConsistentIndexKeyName); index != nil {
				applied = binary.BigEndian.Uint64(index)
			}
		}
		var first error
		for fault := range tx.Check() {
			if first == nil {
				first = fault
			}
		}
		return first
	})
	return applied, err
}

// checkBucket visits every page on the caller's goroutine, where a panic can be
// recovered, before bbolt's own check does so on another.
func checkBucket(b *bbolt.Bucket) error {
	return b.ForEach(func(key, value []byte) error {
		if string(b.Get(key)) != string(value) {
			return errors.New("its keys are out of order")
		}
		return nil
	})
}

func lastLogIndex(dir string) (uint64, error) {
	snapshots, err := wal.ValidSnapshotEntries(zap.NewNop(), dir)
	if err != nil {
		return 0, err
	}
	from := &walpb.Snapshot{}
	if len(snapshots) > 0 {
		from = snapshots[len(snapshots)-1]
	}
	log, err := wal.OpenForRead(zap.NewNop(), dir, from)
	if err != nil {
		return 0, err
	}
	defer log.Close()
	_, _, entries, err := log.ReadAll()
	if err != nil || len(entries) == 0 {
		return from.GetIndex(), err
	}
	return entries[len(entries)-1].GetIndex(), nil
}
