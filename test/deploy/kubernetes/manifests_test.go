// Package kubernetes checks deploy/kubernetes as far as that goes without a cluster.
package kubernetes

import (
	"bufio"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	apps "k8s.io/api/apps/v1"
	core "k8s.io/api/core/v1"
	policy "k8s.io/api/policy/v1"
	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/serializer"
	"k8s.io/apimachinery/pkg/util/intstr"
	"k8s.io/apimachinery/pkg/util/yaml"
)

// decode refuses an unknown kind, and a field that is unknown, repeated or of the wrong type.
func decode(text string) (objects []runtime.Object, err error) {
	scheme := runtime.NewScheme()
	if err := errors.Join(core.AddToScheme(scheme), apps.AddToScheme(scheme), policy.AddToScheme(scheme)); err != nil {
		return nil, err
	}
	decoder := serializer.NewCodecFactory(scheme, serializer.EnableStrict).UniversalDeserializer()
	for documents := yaml.NewYAMLReader(bufio.NewReader(strings.NewReader(text))); ; {
		document, err := documents.Read()
		if errors.Is(err, io.EOF) {
			return objects, nil
		} else if err != nil {
			return nil, err
		}
		object, _, err := decoder.Decode(document, nil, nil)
		if err != nil {
			return nil, err
		}
		objects = append(objects, object)
	}
}

func manifests(t *testing.T) map[string]string {
	texts := map[string]string{}
	paths, _ := filepath.Glob("../../../deploy/kubernetes/*.yaml")
	for _, path := range paths {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		texts[filepath.Base(path)] = string(text)
	}
	if len(texts) == 0 {
		t.Fatal("there are no manifests")
	}
	return texts
}

func first[T runtime.Object](t *testing.T, objects []runtime.Object) (found T) {
	t.Helper()
	for _, object := range objects {
		if match, ok := object.(T); ok {
			return match
		}
	}
	t.Fatalf("there is no %T", found)
	return found
}

func TestManifestsDecodeAndFitTogether(t *testing.T) {
	for name, text := range manifests(t) {
		t.Run(name, func(t *testing.T) {
			objects, err := decode(text)
			if err != nil {
				t.Fatal(err)
			}
			set, service, budget := first[*apps.StatefulSet](t, objects), first[*core.Service](t, objects), first[*policy.PodDisruptionBudget](t, objects)
			for _, selector := range []labels.Set{set.Spec.Selector.MatchLabels, service.Spec.Selector, budget.Spec.Selector.MatchLabels} {
				if len(selector) == 0 || !selector.AsSelector().Matches(labels.Set(set.Spec.Template.Labels)) {
					t.Errorf("%q does not select the pods", selector)
				}
			}
			if set.Spec.ServiceName != service.Name {
				t.Errorf("the pods are named by the service %q, not %q", set.Spec.ServiceName, service.Name)
			}
			checkPorts(t, set.Spec.Template.Spec.Containers[0], service)
			checkMounts(t, set)
		})
	}
}

func checkPorts(t *testing.T, container core.Container, service *core.Service) {
	var ports []intstr.IntOrString
	for _, probe := range []*core.Probe{container.LivenessProbe, container.ReadinessProbe} {
		switch {
		case probe == nil:
			t.Error("a probe is missing")
		case probe.HTTPGet != nil:
			ports = append(ports, probe.HTTPGet.Port)
		default:
			ports = append(ports, probe.TCPSocket.Port)
		}
	}
	for _, port := range service.Spec.Ports {
		ports = append(ports, intstr.FromInt32(port.Port))
	}
	for _, port := range ports {
		if !slices.ContainsFunc(container.Ports, func(p core.ContainerPort) bool { return p.Name == port.StrVal || p.ContainerPort == port.IntVal }) {
			t.Errorf("the container has no port %s", &port)
		}
	}
}

func checkMounts(t *testing.T, set *apps.StatefulSet) {
	var volumes []string
	for _, volume := range set.Spec.Template.Spec.Volumes {
		volumes = append(volumes, volume.Name)
	}
	for _, claim := range set.Spec.VolumeClaimTemplates {
		volumes = append(volumes, claim.Name)
	}
	for _, mount := range set.Spec.Template.Spec.Containers[0].VolumeMounts {
		if !slices.Contains(volumes, mount.Name) {
			t.Errorf("there is no volume %q", mount.Name)
		}
	}
}

func TestDecodingIsStrict(t *testing.T) {
	text := manifests(t)["ocsd.yaml"]
	for right, wrong := range map[string]string{
		"readinessProbe:": "readynessProbe:",
		"livenessProbe:":  "LivenessProbe:",
		"replicas: 3":     "replicas: three",
		"clusterIP: None": "clusterIP: None\n  clusterIP: None",
		"policy/v1":       "policy/v1beta1",
	} {
		if _, err := decode(strings.Replace(text, right, wrong, 1)); err == nil {
			t.Errorf("%q is accepted", wrong)
		}
	}
}
