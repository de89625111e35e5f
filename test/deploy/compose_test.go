//go:build deploy

package deploy

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ocsd-project/ocsd/internal/api/view"
	"github.com/ocsd-project/ocsd/test/rig"
)

var etcdMembers = []string{"etcd1", "etcd2", "etcd3"}

// A stack is deploy/compose, running under a project name of its own.
type stack struct {
	project, certificates, page string
	command                     []string
}

func startStack(t *testing.T) *stack {
	s := &stack{project: uniqueName(), certificates: t.TempDir(), page: rig.FreeAddress(t), command: []string{"docker", "compose"}}
	if _, err := try("", "docker", "compose", "version"); err != nil {
		s.command = []string{"docker-compose"}
	}
	_, port, _ := net.SplitHostPort(s.page)
	s.command = slices.Concat([]string{
		"env", "CERTIFICATES=" + s.certificates, "PAGE_PORT=" + port, "RATE=50",
		"OCSD_IMAGE=" + image(t, "OCSD_IMAGE"), "ETCD_IMAGE=" + image(t, "ETCD_IMAGE"),
	}, s.command, []string{"--project-name", s.project, "--file", deployed(t, "compose/compose.yaml")})

	run(t, deployed(t, "certificates.sh"), s.certificates)
	t.Cleanup(func() {
		showLogsOnFailure(t, strings.Fields(s.find(t, "--format", "{{.Names}}"))...)
		s.compose(t, "down", "--volumes", "--timeout", "1")
	})
	s.compose(t, "up", "--detach")
	s.awaitHealth(t)
	return s
}

func (s *stack) compose(t *testing.T, args ...string) {
	t.Helper()
	run(t, slices.Concat(s.command, args)...)
}

func (s *stack) find(t *testing.T, args ...string) string {
	return run(t, append([]string{"docker", "ps", "--all", "--filter", "label=com.docker.compose.project=" + s.project}, args...)...)
}

func (s *stack) container(t *testing.T, service string) string {
	return s.find(t, "--quiet", "--filter", "label=com.docker.compose.service="+service)
}

func (s *stack) ocsctl(t *testing.T) func(string) []string {
	operator := s.container(t, "operator")
	return func(line string) []string {
		return append([]string{"docker", "exec", "--interactive", operator, "ocsctl"}, strings.Fields(line)...)
	}
}

// ctl tries again, as an operator would while a leader is being elected.
func (s *stack) ctl(t *testing.T, line, stdin string) (out string) {
	t.Helper()
	args := s.ocsctl(t)(line)
	rig.Eventually(t, func() (err error) {
		out, err = try(stdin, args...)
		return err
	})
	return out
}

func (s *stack) awaitHealth(t *testing.T) {
	t.Helper()
	awaitCluster(t, s.ocsctl(t))
	awaitLines(t, 6, ` open .* tls://`, s.ocsctl(t)("peer list")...)
}

// The lines of ocssim in which some requests are good, and all are refused.
const (
	served = `^ *\d+( +\d+){3} +[1-9]`
	shed   = `^ *\d+( +\d+){3} +0 +[1-9]`
)

// awaitTraffic waits for such a second from now on.
func (s *stack) awaitTraffic(t *testing.T, pattern string) {
	t.Helper()
	last := []string{"docker", "logs", "--tail", "1", s.container(t, "mme")}
	before := run(t, last...)
	rig.Await(t, "the client's next line", func() bool { return run(t, last...) != before })
	awaitLines(t, 1, pattern, last...)
}

// sequence returns that of the report for a host, or 0.
func (s *stack) sequence(t *testing.T, host string) uint64 {
	t.Helper()
	var list struct{ Reports []view.Report }
	rig.Check(t, json.Unmarshal([]byte(s.ctl(t, "report list -o json", "")), &list))
	if i := slices.IndexFunc(list.Reports, func(r view.Report) bool { return r.Name == host }); i >= 0 {
		return list.Reports[i].Sequence
	}
	return 0
}

// mark sets a report that no traffic meets and that is not soon renewed.
func (s *stack) mark(t *testing.T, host string) uint64 {
	t.Helper()
	s.ctl(t, "report set host "+host+" --app gx --reduction 10 --validity 1h", "")
	return s.sequence(t, host)
}

func (s *stack) pageStatus(t *testing.T, path, holder string) int {
	t.Helper()
	config := &tls.Config{RootCAs: x509.NewCertPool(), ServerName: "localhost"}
	config.RootCAs.AppendCertsFromPEM([]byte(readFile(t, filepath.Join(s.certificates, "ca.pem"))))
	if holder != "" {
		pair, err := tls.LoadX509KeyPair(filepath.Join(s.certificates, holder, "tls.crt"), filepath.Join(s.certificates, holder, "tls.key"))
		rig.Check(t, err)
		config.Certificates = []tls.Certificate{pair}
	}
	client := http.Client{Timeout: rig.Patience, Transport: &http.Transport{TLSClientConfig: config, DisableKeepAlives: true}}
	response, err := client.Get("https://" + s.page + path)
	rig.Check(t, err)
	defer response.Body.Close()
	return response.StatusCode
}

func (s *stack) loseEtcd(t *testing.T) {
	for _, member := range etcdMembers {
		run(t, "docker", "rm", "--force", s.container(t, member))
		run(t, "docker", "volume", "rm", s.project+"_"+member)
	}
}

func TestCompose(t *testing.T) {
	s := startStack(t)
	step := func(name string, f func(*testing.T)) {
		if !t.Run(name, f) {
			t.FailNow()
		}
	}

	step("a report reaches the traffic", func(t *testing.T) {
		s.awaitTraffic(t, served)
		s.ctl(t, "report set realm example.net --app s6a --reduction 100", "")
		s.awaitTraffic(t, shed)
		s.ctl(t, "report end realm example.net --app s6a", "")
		s.awaitTraffic(t, served)
	})

	step("the page is for viewers", func(t *testing.T) {
		for holder, want := range map[string]int{"viewer": http.StatusOK, "": http.StatusForbidden, "hss1.example.net": http.StatusForbidden} {
			if got := s.pageStatus(t, "/", holder); got != want {
				t.Errorf("with the certificate %q the status is %d, want %d", holder, got, want)
			}
		}
	})

	step("replicas and bridges are replaced in turn", func(t *testing.T) {
		before := s.mark(t, "upgrade.example.net")
		run(t, deployed(t, "certificates.sh"), s.certificates)
		for _, service := range []string{"ocsd1", "ocsd2", "ocsd3", "dra1", "dra2"} {
			run(t, "docker", "restart", s.container(t, service))
			s.awaitHealth(t)
		}
		if after := s.sequence(t, "upgrade.example.net"); before == 0 || after < before {
			t.Errorf("the sequence number went from %d to %d", before, after)
		}
		s.awaitTraffic(t, served)
	})

	step("an export refills a new etcd", func(t *testing.T) {
		before, export := s.mark(t, "export.example.net"), s.ctl(t, "export", "")
		s.loseEtcd(t)
		rig.Await(t, "ocsd to turn unready", func() bool { return s.pageStatus(t, "/readyz", "") == http.StatusServiceUnavailable })
		s.awaitTraffic(t, served)

		s.compose(t, append([]string{"up", "--detach"}, etcdMembers...)...)
		s.awaitHealth(t)
		if n := s.sequence(t, "export.example.net"); n != 0 {
			t.Fatalf("report %d has outlived etcd", n)
		}
		s.ctl(t, "apply -f -", export)
		if after := s.sequence(t, "export.example.net"); after <= before {
			t.Errorf("the sequence number went from %d to %d", before, after)
		}
	})

	step("a snapshot of etcd is restored", func(t *testing.T) {
		s.mark(t, "kept.example.net")
		snapshot, etcd1 := filepath.Join(t.TempDir(), "backup.db"), s.container(t, "etcd1")
		run(t, "docker", "exec", etcd1, "etcdctl", "snapshot", "save", "/data/backup.db")
		run(t, "docker", "cp", etcd1+":/data/backup.db", snapshot)
		rig.Check(t, os.Chmod(snapshot, 0o644))
		lost := s.mark(t, "lost.example.net")

		s.loseEtcd(t)
		for _, member := range etcdMembers {
			s.compose(t, "run", "--rm", "-T", "--volume", snapshot+":/backup.db:ro", member,
				"etcdctl", "snapshot", "restore", "/backup.db", "--data-dir", "/data/etcd", "--name", member,
				"--initial-cluster", "etcd1=https://etcd1:2380,etcd2=https://etcd2:2380,etcd3=https://etcd3:2380",
				"--initial-advertise-peer-urls", fmt.Sprintf("https://%s:2380", member))
		}
		s.compose(t, append([]string{"up", "--detach"}, etcdMembers...)...)
		s.awaitHealth(t)
		if kept, back := s.sequence(t, "kept.example.net"), s.sequence(t, "lost.example.net"); kept == 0 || back != 0 {
			t.Errorf("the reports from before and after the snapshot have the numbers %d and %d, want only the first", kept, back)
		}
		if again := s.mark(t, "lost.example.net"); again <= lost {
			t.Errorf("the sequence number went from %d to %d", lost, again)
		}
	})
}
