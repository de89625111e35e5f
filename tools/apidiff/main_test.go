package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// module is a release in small. Each case makes the next one by replacing text
// in its paths and sources.
var module = map[string]string{
	"go.mod": "module example.net/m\ngo 1.26",
	"rig/rig.go": `package rig
		import "example.net/m/internal/endpoint"
		type Peer struct{ endpoint.Identity }
		func Dial(endpoint.Options) {}`,
	"internal/endpoint/endpoint.go": `package endpoint
		type Identity struct{ Host string }
		func (Identity) Vendor() Vendor { return Vendor{} }
		type Vendor struct{ Code uint32 }
		type Options struct{ Retries int; secret bool }
		type Unseen struct{ Hidden int }`,
	"cmd/tool/main.go": `package main
		type config struct {
			Own   files   'yaml:"own"'
			Peers []peer  'yaml:"peers"'
		}
		type files struct{ Cert string 'yaml:"cert"' }
		type peer struct {
			files 'yaml:",inline"'
			Next *peer 'yaml:"next"'
		}
		func main() { _ = struct{ Rate int 'json:"rate,omitempty"' }{} }`,
}

func write(t *testing.T, replacements ...string) string {
	t.Helper()
	dir := t.TempDir()
	replacer := strings.NewReplacer(replacements...)
	for name, text := range module {
		path := filepath.Join(dir, replacer.Replace(name))
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
			t.Fatal(err)
		}
		source := strings.ReplaceAll(replacer.Replace(text), "'", "`")
		if err := os.WriteFile(path, []byte(source), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

func TestCompare(t *testing.T) {
	released := write(t)
	for _, test := range []struct {
		name         string
		replacements []string
		want         string // part of a break, or empty for none
	}{
		{"no change", nil, ""},
		{"internal type moved", []string{"endpoint", "base"}, ""},
		{"internal type renamed", []string{"Options", "Settings"}, ""},
		{"member added", []string{"Retries int", "Retries, Limit int"}, ""},
		{"private member changed", []string{"secret", "other"}, ""},
		{"type that nothing exposes changed", []string{"Hidden", "Other"}, ""},
		{"struct with keys renamed", []string{"config", "settings"}, ""},
		{"key added", []string{`'yaml:"cert"'`, `'yaml:"cert"'; Key string 'yaml:"key"'`}, ""},

		{"function removed", []string{"Dial", "Connect"}, "Dial: removed"},
		{"package removed", []string{"rig", "harness"}, "rig: package removed"},
		{"embedded type renamed", []string{"Identity", "Self"}, "Peer.Identity: removed"},
		{"moved, and a field removed", []string{"endpoint", "base", "Retries", "Tries"}, "Options.Retries: removed"},
		{"method removed", []string{") Vendor()", ") Maker()"}, "rig: endpoint.Identity.Vendor: removed"},
		{"field changed two types away", []string{"Code uint32", "Code uint64"}, "Code: changed from uint32 to uint64"},
		{"yaml key renamed", []string{`"own"`, `"self"`}, "yaml key own: removed"},
		{"yaml key lost in one of its places", []string{`files 'yaml:",inline"'`, ""}, "yaml key peers[].cert: removed"},
		{"json key renamed", []string{`"rate,`, `"speed,`}, "json key rate: removed"},
	} {
		t.Run(test.name, func(t *testing.T) {
			breaks, err := compare(released, write(t, test.replacements...))
			if err != nil {
				t.Fatal(err)
			}
			got := strings.Join(breaks, "\n")
			if !strings.Contains(got, test.want) || test.want == "" && got != "" {
				t.Errorf("the breaks are %q, want %q", got, test.want)
			}
		})
	}
}

func TestTreeThatDoesNotCompileIsAnError(t *testing.T) {
	if _, err := compare(write(t), write(t, "Host string", "Host text")); err == nil {
		t.Error("no error")
	}
}
