//go:build compat

package compat

import (
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"mime"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/prometheus/common/expfmt"
	"github.com/prometheus/common/model"

	"github.com/ocsd-project/ocsd/test/rig"
)

// addJSON adds the path and the type of every value in a JSON text.
func (s surface) addJSON(source, text string) error {
	var value any
	if err := json.Unmarshal([]byte(text), &value); err != nil {
		return fmt.Errorf("%s: %w in %.200q", source, err, text)
	}
	s.addValue(source+": JSON ", value)
	return nil
}

func (s surface) addValue(path string, value any) {
	switch value := value.(type) {
	case map[string]any:
		for key, member := range value {
			s.addValue(path+"."+key, member)
		}
	case []any:
		s.add("%s, a list", path)
		for _, element := range value {
			s.addValue(path+"[]", element)
		}
	case string:
		s.add("%s, a string", path)
	case float64:
		s.add("%s, a number", path)
	case bool:
		s.add("%s, a boolean", path)
	}
}

// addMetrics adds each metric with its type, its labels and their values. Of a
// library's metrics the values are left out, since it chooses them.
func (s surface) addMetrics(program, page string) error {
	parser := expfmt.NewTextParser(model.UTF8Validation)
	families, err := parser.TextToMetricFamilies(strings.NewReader(page))
	for name, family := range families {
		s.add("metric %s", name)
		s.add("%s: metric %s, a %s", program, name, family.GetType())
		for _, series := range family.GetMetric() {
			for _, label := range series.GetLabel() {
				s.add("%s: metric %s{%s}", program, name, label.GetName())
				if strings.HasPrefix(name, program+"_") && label.GetName() != "version" {
					s.add("%s: metric %s{%s=%q}", program, name, label.GetName(), label.GetValue())
				}
			}
		}
	}
	return err
}

var documentedMetric = regexp.MustCompile(`\b(ocs(?:d|bridge)_[a-z_]*?[a-z])(?:_bucket|_sum|_count)?\b`)

// expectDocumentedMetrics keeps the scenario whole: a metric that it never brings
// out would be compared with nothing.
func expectDocumentedMetrics(t *testing.T, seen surface) {
	t.Helper()
	for path, page := range releasedFiles(t, ".md") {
		for _, match := range documentedMetric.FindAllStringSubmatch(page, -1) {
			if !seen["metric "+match[1]] {
				t.Errorf("the release's %s names %s, which the scenario does not bring out", path, match[1])
			}
		}
	}
}

var (
	route    = regexp.MustCompile(`\.Handle(?:Func)?\("(?:GET )?(/[^"{]*)(?:\{\$\})?"`)
	pageLink = regexp.MustCompile(`(?:src|href)="([\w/.-]+)"`)
)

// releasedRoutes returns the paths without a wildcard that the release registers.
func releasedRoutes(t *testing.T) []string {
	t.Helper()
	paths := map[string]bool{}
	for _, source := range releasedFiles(t, ".go") {
		for _, match := range route.FindAllStringSubmatch(source, -1) {
			paths[match[1]] = true
		}
	}
	if !paths["/metrics"] {
		t.Fatalf("the routes found in the release's source lack /metrics: %v", paths)
	}
	return slices.Sorted(maps.Keys(paths))
}

// addHTTP adds the routes that a program serves, and what it serves there.
func (s surface) addHTTP(t *testing.T, program, address string, routes []string) {
	t.Helper()
	for _, path := range routes {
		mediaType, body, served := get(t, address, path)
		if !served {
			continue
		}
		s.add("%s: GET %s, %s", program, path, mediaType)
		switch {
		case path == "/metrics":
			rig.Check(t, s.addMetrics(program, body))
		case mediaType == "application/json":
			rig.Check(t, s.addJSON(program+" "+path, body))
		case mediaType == "text/html":
			// A page's files may change with it, as long as they are served.
			for _, link := range pageLink.FindAllStringSubmatch(body, -1) {
				_, err := rig.Get(address, path+link[1])
				rig.Check(t, err)
			}
		}
	}
}

func get(t *testing.T, address, path string) (mediaType, body string, served bool) {
	t.Helper()
	client := http.Client{Timeout: rig.Patience}
	response, err := client.Get("http://" + address + path)
	rig.Check(t, err)
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return "", "", false
	}
	text, err := io.ReadAll(response.Body)
	rig.Check(t, err)
	mediaType, _, err = mime.ParseMediaType(response.Header.Get("Content-Type"))
	rig.Check(t, err)
	return mediaType, string(text), true
}
