//go:build deploy

package deploy

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/ocsd-project/ocsd/test/rig"
)

// A manifest is what Docker can use of a ConfigMap and a StatefulSet.
type manifest struct {
	Data map[string]string
	Spec struct {
		Replicas int
		Template struct {
			Spec struct{ Containers []podContainer }
		}
	}
}

type podContainer struct {
	Command []string
	Ports   []struct {
		Name   string
		Number int `yaml:"containerPort"`
	}
	Readiness struct {
		Get struct{ Path, Port, Scheme string } `yaml:"httpGet"`
	} `yaml:"readinessProbe"`
}

// readManifest lays the documents of a file over each other.
func readManifest(t *testing.T, name string) (m manifest) {
	decoder := yaml.NewDecoder(strings.NewReader(readFile(t, deployed(t, "kubernetes/"+name+".yaml"))))
	for {
		err := decoder.Decode(&m)
		if errors.Is(err, io.EOF) {
			return m
		}
		rig.Check(t, err)
	}
}

// ready probes as the kubelet does, without verifying a certificate.
func (c podContainer) ready(address string) error {
	get, scheme := c.Readiness.Get, "http"
	if get.Scheme == "HTTPS" {
		scheme = "https"
	}
	for _, port := range c.Ports {
		if port.Name == get.Port {
			address = fmt.Sprint(address, ":", port.Number)
		}
	}
	client := http.Client{Timeout: rig.Patience, Transport: &http.Transport{TLSClientConfig: &tls.Config{InsecureSkipVerify: true}, DisableKeepAlives: true}}
	response, err := client.Get(scheme + "://" + address + get.Path)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("%s: %s", response.Request.URL, response.Status)
	}
	return nil
}

// There is no cluster here, but Docker can give each pod's command the name,
// user and files that a cluster would.
func TestCommandsOfThePodsFormACluster(t *testing.T) {
	network, certificates, config := uniqueName(), t.TempDir(), t.TempDir()
	rig.Check(t, os.Chmod(config, 0o755))
	run(t, "docker", "network", "create", "--internal", network)
	t.Cleanup(func() { run(t, "docker", "network", "rm", network) })
	run(t, deployed(t, "certificates.sh"), certificates, "operator", "alice")

	probes := map[string]podContainer{}
	for _, set := range []struct{ name, image, certificate string }{
		{"etcd", "ETCD_IMAGE", "etcd etcd-0.etcd.ocsd.svc etcd-1.etcd.ocsd.svc etcd-2.etcd.ocsd.svc"},
		{"ocsd", "OCSD_IMAGE", "replica ocsd-0.ocsd.ocsd.svc ocsd-1.ocsd.ocsd.svc ocsd-2.ocsd.ocsd.svc"},
		{"ocsbridge", "OCSD_IMAGE", "node dra1.example.net dra2.example.net"},
	} {
		m, roleAndNames := readManifest(t, set.name), strings.Fields(set.certificate)
		run(t, append([]string{deployed(t, "certificates.sh"), certificates}, roleAndNames...)...)
		for name, text := range m.Data {
			rig.Check(t, os.WriteFile(filepath.Join(config, name), []byte(text), 0o644))
		}
		for i := range m.Spec.Replicas {
			pod, container := fmt.Sprint(set.name, "-", i), m.Spec.Template.Spec.Containers[0]
			name := network + "-" + pod
			args := []string{
				"docker", "create", "--name", name, "--hostname", pod, "--network", network, "--network-alias", pod + "." + set.name + ".ocsd.svc",
				"--dns", "127.0.0.1", "--user", "65532:65532", "--read-only", "--cap-drop", "ALL", "--tmpfs", "/data",
				"--volume", filepath.Join(certificates, roleAndNames[1]) + ":/tls:ro", "--volume", config + ":/config:ro",
				"--volume", filepath.Join(certificates, "alice") + ":/alice:ro", image(t, set.image),
			}
			for _, arg := range container.Command {
				args = append(args, strings.ReplaceAll(arg, "$(POD)", pod))
			}
			run(t, args...)
			t.Cleanup(func() {
				showLogsOnFailure(t, name)
				run(t, "docker", "rm", "--force", name)
			})
			run(t, "docker", "start", name)
			probes[name] = container
		}
	}

	for name, container := range probes {
		address := run(t, "docker", "inspect", "--format", "{{range .NetworkSettings.Networks}}{{.IPAddress}}{{end}}", name)
		if address == "" {
			t.Fatalf("%s has ended", name)
		}
		rig.Eventually(t, func() error { return container.ready(address) })
	}
	awaitCluster(t, func(line string) []string {
		return strings.Fields("docker exec " + network + "-ocsd-0 ocsctl --endpoints ocsd-1.ocsd.ocsd.svc:7683" +
			" --tls-ca /alice/ca.crt --tls-cert /alice/tls.crt --tls-key /alice/tls.key " + line)
	})
}

func TestImageRunsAloneWithoutRoot(t *testing.T) {
	container := run(t, "docker", "run", "--detach", "--network", "none", image(t, "OCSD_IMAGE"))
	t.Cleanup(func() {
		showLogsOnFailure(t, container)
		run(t, "docker", "rm", "--force", container)
	})
	awaitLines(t, 1, `^\S+ +leader `, "docker", "exec", container, "ocsctl", "status")
	awaitLines(t, 1, `^65532 +\d+ +ocsd`, "docker", "top", container, "-o", "uid,pid,comm")
}
