//go:build deploy

package deploy

import (
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/ocsd-project/ocsd/test/rig"
)

// verifyUnit returns systemd's complaints, most of which leave its exit status 0.
func verifyUnit(t *testing.T, name, text string) string {
	installed := strings.ReplaceAll(text, "/usr/local/bin", filepath.Join(rig.Root(t), "bin", "image"))
	outcome := rig.Run(t, "systemd-analyze", "verify", "--recursive-errors=no", rig.WriteFile(t, name, installed))
	if outcome.Status != 0 {
		outcome.Stderr += "failed"
	}
	return outcome.Stdout + outcome.Stderr
}

func TestSystemdUnits(t *testing.T) {
	for _, name := range []string{"ocsd.service", "ocsbridge.service"} {
		text := readFile(t, deployed(t, "systemd/"+name))
		if complaints := verifyUnit(t, name, text); complaints != "" {
			t.Errorf("%s: %s", name, complaints)
		}
		if verifyUnit(t, name, strings.Replace(text, "Restart=", "Restrat=", 1)) == "" {
			t.Errorf("%s: a misspelt key goes unnoticed", name)
		}
		root := t.TempDir()
		run(t, "mkdir", root+"/etc")
		run(t, "systemd-sysusers", "--root", root, deployed(t, "systemd/sysusers.conf"))
		if user := regexp.MustCompile(`(?m)^User=(.*)`).FindStringSubmatch(text)[1]; !strings.Contains(readFile(t, root+"/etc/passwd"), user+":x:") {
			t.Errorf("%s: nothing makes the user %s", name, user)
		}
	}
}

// ocsd passes over a variable that it does not know.
func TestEnvironmentFileNamesRealFlags(t *testing.T) {
	help := run(t, "docker", "run", "--rm", "--network", "none", image(t, "OCSD_IMAGE"), "ocsd", "--help")
	for line := range strings.Lines(readFile(t, deployed(t, "systemd/ocsd.env"))) {
		variable, _, _ := strings.Cut(line, "=")
		flag := strings.Replace(strings.ReplaceAll(strings.ToLower(variable), "_", "-"), "ocsd-", "--", 1)
		if !strings.HasPrefix(line, "#") && !strings.Contains(help, " "+flag+" ") {
			t.Errorf("%s is the twin of no flag", variable)
		}
	}
}

func TestOnlyReplicasHaveCertificatesForEtcd(t *testing.T) {
	dir := t.TempDir()
	run(t, deployed(t, "certificates.sh"), dir)
	for certificate, want := range map[string]bool{"ocsd1/etcd": true, "etcd2/tls": true, "operator/tls": false, "viewer/tls": false, "dra1.example.net/tls": false} {
		_, err := try("", "openssl", "verify", "-purpose", "sslclient", "-CAfile", dir+"/etcd1/ca.crt", filepath.Join(dir, certificate+".crt"))
		if trusted := err == nil; trusted != want {
			t.Errorf("etcd trusts %s: %v, want %v (%v)", certificate, trusted, want, err)
		}
	}
}

func TestCertificatesRefuseMistakes(t *testing.T) {
	used := filepath.Dir(rig.WriteFile(t, "notes", ""))
	for want, args := range map[string][]string{
		"usage:":                      {t.TempDir(), "admin", "alice"},
		"is not a name or an address": {t.TempDir(), "viewer", "alice/OU=operator"},
		"holds other files":           {used},
	} {
		if outcome := rig.Run(t, deployed(t, "certificates.sh"), args...); outcome.Status != 2 || !strings.Contains(outcome.Stderr, want) {
			t.Errorf("%q: got %+v, want status 2 and %q", args, outcome, want)
		}
	}
}
