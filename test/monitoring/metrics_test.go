//go:build monitoring

package monitoring

import (
	"encoding/json"
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/ocsd-project/ocsd/test/rig"
)

const deployed = "../../deploy/monitoring/"

func read(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	rig.Check(t, err)
	return string(data)
}

type alert struct{ Alert, Expr string }

func alerts(t *testing.T) (all []alert) {
	var file struct{ Groups []struct{ Rules []alert } }
	rig.Check(t, yaml.Unmarshal([]byte(read(t, deployed+"alerts.yml")), &file))
	for _, group := range file.Groups {
		all = append(all, group.Rules...)
	}
	if len(all) == 0 {
		t.Fatal("there is no alert")
	}
	return all
}

func TestAlertRules(t *testing.T) {
	rig.Output(t, "promtool", "check", "config", deployed+"prometheus.yml")
	rig.Output(t, "promtool", "test", "rules", deployed+"alerts_test.yml")
	for _, a := range alerts(t) {
		if !strings.Contains(read(t, deployed+"alerts_test.yml"), "- alertname: "+a.Alert+"\n") {
			t.Errorf("no test sees %s fire", a.Alert)
		}
	}
}

func TestStorm(t *testing.T) {
	n := startNetwork(t)
	p := startPrometheus(t, n)
	n.storm("1s")
	rig.Eventually(t, func() error { return p.has(`ALERTS{alertname="OverloadShedding"}`) })

	t.Run("every query of the dashboard has data", func(t *testing.T) {
		for _, query := range dashboardQueries(t) {
			rig.Eventually(t, func() error { return p.has(query) })
		}
	})
	t.Run("every series that an alert selects exists", func(t *testing.T) {
		selector := regexp.MustCompile(`\b(up|ocsd_\w+|ocsbridge_\w+)\b(\{[^}]*\})?`)
		for _, a := range alerts(t) {
			selectors := selector.FindAllString(a.Expr, -1)
			if len(selectors) == 0 {
				t.Errorf("%s selects nothing of ours", a.Alert)
			}
			for _, s := range selectors {
				rig.Eventually(t, func() error { return p.has(s) })
			}
		}
	})
	t.Run("metrics follow the conventions and are in the manual", func(t *testing.T) {
		manual := read(t, "../../docs/monitoring.md")
		for _, address := range []string{n.replicas[0].HTTP, n.bridges[0].HTTP} {
			page := metricsAt(t, address)
			lint := exec.Command("promtool", "check", "metrics")
			lint.Stdin = strings.NewReader(page)
			if out, err := lint.CombinedOutput(); err != nil {
				t.Errorf("promtool: %v\n%s", err, out)
			}
			for _, m := range regexp.MustCompile(`(?m)^# TYPE ((?:ocsd|ocsbridge)_\w+)`).FindAllStringSubmatch(page, -1) {
				if !strings.Contains(manual, "`"+m[1]+"`") {
					t.Errorf("docs/monitoring.md lacks %s", m[1])
				}
			}
		}
	})
	t.Run("no label holds a name that a client chose", func(t *testing.T) {
		for _, address := range []string{n.replicas[0].HTTP, n.bridges[0].HTTP} {
			if found := regexp.MustCompile(`.*(east|north|south)\.mme.*`).FindString(metricsAt(t, address)); found != "" {
				t.Error(found)
			}
		}
	})
	t.Run("logs tell of changes, and of no message or subscriber", func(t *testing.T) {
		replicas := n.replicas[0].Output() + n.replicas[1].Output()
		rig.Check(t, matches(replicas, `"msg":"change".*"key":"host hss1.example.net \(s6a\)".*"reason":"demand`))
		for line := range strings.Lines(replicas) {
			if !json.Valid([]byte(line)) {
				t.Errorf("not JSON: %s", line)
			}
		}
		all := replicas + n.bridges[0].Output() + n.bridges[1].Output()
		requests := rig.Metric(t, n.bridges[0].HTTP, "ocsbridge_requests_received_total")
		if lines := strings.Count(all, "\n"); lines > 100 || requests < 1000 || strings.Contains(all, imsi) {
			t.Errorf("%d lines for %.0f requests:\n%s", lines, requests, all)
		}
	})
}

func metricsAt(t *testing.T, address string) string {
	page, err := rig.Get(address, "/metrics")
	rig.Check(t, err)
	return page
}

// dashboardQueries fills in Grafana's variables as for all bridges.
func dashboardQueries(t *testing.T) (queries []string) {
	var dashboard struct {
		Panels     []struct{ Targets []struct{ Expr string } }
		Templating struct {
			List []struct{ Type, Query string }
		}
	}
	rig.Check(t, json.Unmarshal([]byte(read(t, deployed+"dashboard.json")), &dashboard))
	variables := strings.NewReplacer("$__rate_interval", "1m", "$bridge", ".*")
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			queries = append(queries, variables.Replace(target.Expr))
		}
	}
	if len(queries) == 0 {
		t.Fatal("the dashboard has no query")
	}
	labelValues := regexp.MustCompile(`^label_values\((\w+), (\w+)\)$`)
	for _, variable := range dashboard.Templating.List {
		if variable.Type == "query" {
			queries = append(queries, labelValues.ReplaceAllString(variable.Query, `$1{$2!=""}`))
		}
	}
	return queries
}

// A prometheus is the address of one that runs the deployed configuration.
type prometheus string

func startPrometheus(t *testing.T, n *network) prometheus {
	rules := rig.WriteFile(t, "alerts.yml", read(t, deployed+"alerts.yml"))
	config := strings.NewReplacer(
		"127.0.0.1:7684", n.replicas[0].HTTP+`", "`+n.replicas[1].HTTP,
		"127.0.0.1:7685", n.bridges[0].HTTP+`", "`+n.bridges[1].HTTP,
		"alerts.yml", rules, "_interval: 5s", "_interval: 2s",
	).Replace(read(t, deployed+"prometheus.yml"))
	address := rig.FreeAddress(t)
	rig.Start(t, "prometheus", "--config.file", rig.WriteFile(t, "prometheus.yml", config), "--storage.tsdb.path", t.TempDir(), "--web.listen-address", address)
	return prometheus(address)
}

// has expects a query to return some series, and only numbers.
func (p prometheus) has(query string) error {
	body, err := rig.Get(string(p), "/api/v1/query?query="+url.QueryEscape(query))
	if err != nil {
		return err
	}
	type series struct{ Value [2]json.RawMessage }
	var answer struct{ Data struct{ Result []series } }
	if err := json.Unmarshal([]byte(body), &answer); err != nil {
		return err
	}
	if result := answer.Data.Result; len(result) == 0 || slices.ContainsFunc(result, func(s series) bool { return string(s.Value[1]) == `"NaN"` }) {
		return fmt.Errorf("%s has no data: %s", query, body)
	}
	return nil
}
