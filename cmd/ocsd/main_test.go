package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ocsd-project/ocsd/sdk"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/test/rig"
)

func TestBadFlagsGetOneLine(t *testing.T) {
	t.Parallel()
	dir, etcd := " --data-dir "+t.TempDir(), " --etcd-endpoints "+rig.FreeAddress(t)
	for args, want := range map[string]string{
		dir + etcd:                         "not both",
		dir + " --etcd-user ocsd":          "need --etcd-endpoints",
		dir + " --etcd-compact-after 0":    "cannot be 0",
		dir + " --etcd-compact-after -1s":  "1s or more",
		dir + " --tls-ca ca.pem":           "needs --tls-cert",
		dir + " --tls-cert a --tls-key b":  "no such file",
		dir + " --listen nonsense":         "nonsense",
		dir + " --advertise nonsense":      "not HOST:PORT",
		dir + " --log-level loud":          "--log-level",
		etcd + " --etcd-ca absent.pem":     "absent.pem",
		etcd + " --etcd-user ocsd":         "password",
		"--etcd-endpoints ftp://localhost": "want http",
	} {
		got := rig.Run(t, rig.Binary(t, "ocsd"), strings.Fields("--listen 127.0.0.1:0 --http 127.0.0.1:0 "+args)...)
		if got.Status == 0 || strings.Count(got.Stderr, "\n") != 1 || !strings.Contains(got.Stderr, want) {
			t.Errorf("%s: %+v, want %q", args, got, want)
		}
	}
}

func TestTheStateDirectoryIsUsedAndNamed(t *testing.T) {
	binary, state := rig.Binary(t, "ocsd"), t.TempDir()
	t.Setenv("XDG_STATE_HOME", state)
	p := rig.Start(t, binary, "--listen", "127.0.0.1:0", "--http", "127.0.0.1:0")
	p.AwaitOutput("ocsd started", filepath.Join(state, "ocsd"))
	p.Stop()
	_, err := os.Stat(filepath.Join(state, "ocsd", "etcd"))
	rig.Check(t, err)
}

func TestAnAcknowledgedWriteOutlivesAKillAndItsNumberAWipe(t *testing.T) {
	t.Parallel()
	o := rig.StartOCSD(t)
	operator := func() ocsv1.OperatorServiceClient {
		conn, err := sdk.Dial(sdk.Connection{Endpoints: []string{o.Address}})
		rig.Check(t, err)
		t.Cleanup(func() { conn.Close() })
		return ocsv1.NewOperatorServiceClient(conn)
	}
	set := func() uint64 {
		response, err := operator().SetReport(t.Context(), &ocsv1.SetReportRequest{
			Key:       &ocsv1.Key{Type: ocsv1.ReportType_REPORT_TYPE_HOST, Name: "hss1.example.net"},
			Abatement: &ocsv1.SetReportRequest_Reduction{Reduction: 40},
		})
		rig.Check(t, err)
		return response.GetReport().GetSequence()
	}
	first := set()
	o.Kill()
	o.Start()
	list, err := operator().ListReports(t.Context(), &ocsv1.ListReportsRequest{})
	if rig.Check(t, err); len(list.GetReports()) != 1 || list.GetReports()[0].GetSequence() < first {
		t.Fatalf("got %v after number %d", list, first)
	}
	o.Kill()
	rig.Check(t, os.RemoveAll(o.DataDir))
	o.Start()
	if next := set(); next <= list.GetReports()[0].GetSequence() {
		t.Errorf("%d follows %v", next, list)
	}
}
