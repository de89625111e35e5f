package store

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"strings"

	clientv3 "go.etcd.io/etcd/client/v3"
	"google.golang.org/protobuf/proto"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/store/internal/storev1"
)

// format is the version of the layout in this file. docs/ocsd.md describes it.
const format = "1"

var errFormat = errors.New("unknown stored format")

// keys is the prefix of all keys.
type keys string

func (k keys) format() string   { return string(k) + "format" }
func (k keys) replicas() string { return string(k) + "replicas/" }
func (k keys) state() string    { return string(k) + "state/" }
func (k keys) head() string     { return k.state() + headPath }

// The paths under keys.state.
const (
	headPath     = "head"
	reportsDir   = "reports"
	learnedDir   = "learned"
	policiesDir  = "policies"
	ruleSetsDir  = "rulesets"
	historyDir   = "history"
	overridesDir = "overrides"
	incidentsDir = "incidents"
)

func keyPath(dir string, k doic.Key) string {
	return fmt.Sprintf("%s/%s/%d/%s", dir, k.Type, uint32(k.Application), url.PathEscape(k.Name))
}

func learnedPath(id api.LearnedID) string {
	return keyPath(learnedDir, id.Key) + "/" + url.PathEscape(id.Reporter) + "/" + url.PathEscape(id.Target)
}

func ruleSetPath(name string) string { return ruleSetsDir + "/" + url.PathEscape(name) }

func overridePath(id api.OverrideID) string {
	return fmt.Sprintf("%s/%d/%s", overridesDir, id.Kind, url.PathEscape(id.Name))
}

func historyPath(ring string, slot uint64) string {
	return fmt.Sprintf("%s/%s/%05d", historyDir, ring, slot)
}

// decode returns nil for a kind of record that a later release has added.
func decode(path string, value []byte) (proto.Message, error) {
	var record proto.Message
	switch dir, _, _ := strings.Cut(path, "/"); dir {
	case reportsDir:
		record = new(ocsv1.Report)
	case learnedDir:
		record = new(ocsv1.LearnedReport)
	case policiesDir:
		record = new(ocsv1.Policy)
	case ruleSetsDir:
		record = new(ocsv1.RuleSet)
	case overridesDir:
		record = new(ocsv1.Override)
	case historyDir:
		record = new(storev1.Entry)
	case incidentsDir:
		record = new(ocsv1.Incident)
	default:
		return nil, nil
	}
	if err := proto.Unmarshal(value, record); err != nil {
		return nil, err
	}
	// A record is replaced and removed at the path that its contents give.
	if !belongsAt(path, record) {
		return nil, errors.New("it is empty, or belongs under another key")
	}
	return record, nil
}

func belongsAt(path string, record proto.Message) bool {
	switch r := record.(type) {
	case *ocsv1.Report:
		return path == keyPath(reportsDir, api.Key(r.GetKey()))
	case *ocsv1.LearnedReport:
		return path == learnedPath(api.IDOf(r))
	case *ocsv1.Policy:
		return path == keyPath(policiesDir, api.Key(r.GetKey()))
	case *ocsv1.RuleSet:
		return path == ruleSetPath(r.GetName())
	case *ocsv1.Override:
		return path == overridePath(api.OverrideIDOf(r.GetKey()))
	case *ocsv1.Incident:
		return path == incidentPath(r.GetId())
	case *storev1.Entry:
		return r.GetChange() != nil
	}
	return false
}

// checkFormat marks an empty etcd with our format, and refuses any other.
func checkFormat(ctx context.Context, etcd *clientv3.Client, k keys) error {
	response, err := etcd.Txn(ctx).
		If(clientv3.Compare(clientv3.CreateRevision(k.format()), "=", 0)).
		Then(clientv3.OpPut(k.format(), format)).
		Else(clientv3.OpGet(k.format())).
		Commit()
	if err != nil || response.Succeeded {
		return err
	}
	if found := string(response.Responses[0].GetResponseRange().Kvs[0].Value); found != format {
		return fmt.Errorf("%w: %s is %.20q and this ocsd reads only format %s", errFormat, k.format(), found, format)
	}
	return nil
}
