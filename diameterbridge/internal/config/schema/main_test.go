package main

import (
	"bytes"
	"encoding"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"go.yaml.in/yaml/v3"

	"github.com/ocsd-project/ocsd/diameterbridge/internal/config"
	"github.com/ocsd-project/ocsd/internal/process/yamlfile"
	"github.com/ocsd-project/ocsd/test/rig"
)

// validator checks a file as an editor does, with a library that knows nothing of ours.
func validator(t *testing.T) func(file string) error {
	data, err := generate()
	rig.Check(t, err)
	document, err := jsonschema.UnmarshalJSON(bytes.NewReader(data))
	rig.Check(t, err)
	compiler := jsonschema.NewCompiler()
	rig.Check(t, compiler.AddResource("bridge.schema.json", document))
	schema, err := compiler.Compile("bridge.schema.json")
	rig.Check(t, err)
	return func(file string) error {
		var value any
		if err := yaml.Unmarshal([]byte(file), &value); err != nil {
			return err
		}
		return schema.Validate(value)
	}
}

// example matches a whole file in a page, whether it is a block of its own or a shell writes it.
var example = regexp.MustCompile("(?ms)^(identity:.*?)^(?:```|EOF)")

func TestManualsExamplesAreValid(t *testing.T) {
	validate, tree := validator(t), os.DirFS(rig.Root(t))
	examples := 0
	for _, pattern := range []string{"*.md", "docs/*.md", "docs/*/*.md", "deploy/dist/bridge.yaml", "deploy/compose/bridges/*.yaml"} {
		paths, err := fs.Glob(tree, pattern)
		rig.Check(t, err)
		for _, path := range paths {
			page, err := fs.ReadFile(tree, path)
			rig.Check(t, err)
			if filepath.Ext(path) == ".yaml" {
				page = append(page, "EOF"...)
			}
			for _, found := range example.FindAllSubmatch(page, -1) {
				examples++
				if err := validate(string(found[1])); err != nil {
					t.Errorf("%s: %v", path, err)
				}
			}
		}
	}
	if examples < 5 {
		t.Errorf("only %d examples were found", examples)
	}
}

func TestSchemaAndBridgeAgree(t *testing.T) {
	const (
		names = "identity: dra1.example.net\nrealm: example.net\nlisten: tcp://:3868\n"
		least = names + "peers: {identity: a.example.net}\n"
	)
	t.Setenv("LINKS", "2")
	validate := validator(t)
	for file, valid := range map[string]bool{
		least:                        true,
		least + "limits:\nroutes:\n": true,
		least + "protection: off\nrequest_timeout: 1m0.5s":                  true,
		least + "protection: ${MODE:-observe}":                              true,
		least + "limits: {memory: 1 GiB, message_size: 65536}":              true,
		least + "result_codes: {s6a: {no_peer: 5012}}":                      true,
		least + "priorities: [{command: 316, avp: {code: 1}, priority: 0}]": true,
		names + `peers: [{identity: a.net, links: "${LINKS}"}]`:             true,
		names + "peers: [{identity: a.net, send_reports: no}]":              true,
		names + "peers: [&a {identity: a.net}, {<<: *a, identity: b.net}]":  true,
		names + "peers: [{identity: a.net, trust_priority: own}]":           true,
		names + "peers: [{identity: a.net, applications: [s6d, 16777251]}]": true,
		names: false,
		strings.Replace(least, "realm: example.net\n", "", 1):         false,
		strings.Replace(least, "identity: dra1.example.net\n", "", 1): false,
		least + "protektion: auto":                                    false,
		least + "protection: obey":                                    false,
		least + "request_timeout: 5":                                  false,
		least + "request_timeout: 5 seconds":                          false,
		least + "limits: {memory: 1GB}":                               false,
		least + "limits: {connections: many}":                         false,
		least + "result_codes: {s6a: {no_pear: 5012}}":                false,
		least + "routes: [{realm: example.net}]":                      false,
		least + "routes: [{peers: a.example.net}]":                    false,
		least + "priorities: [{command: ULR}]":                        false,
		least + "priorities: [{avp: {value: ims}, priority: 1}]":      false,
		names + "peers: [{links: 2}]":                                 false,
		names + "peers: [{identity: a.net, conect: 'tcp://a.net'}]":   false,
		names + "peers: [{identity: a.net, connect: 'udp://a.net'}]":  false,
		names + "peers: [{identity: a.net, send_reports: perhaps}]":   false,
	} {
		if err := validate(file); (err == nil) != valid {
			t.Errorf("the schema says %v of:\n%s", err, file)
		}
		if _, err := config.Load(rig.WriteFile(t, "bridge.yaml", file), nil); (err == nil) != valid {
			t.Errorf("the bridge says %v of:\n%s", err, file)
		}
	}
}

func TestBridgeTakesEveryWordThatEditorsOffer(t *testing.T) {
	for valueType, schema := range types {
		words := slices.Concat(schema.Enum, schema.Examples)
		for _, alternative := range schema.AnyOf {
			words = append(words, alternative.Enum...)
		}
		for _, word := range words {
			value := reflect.New(valueType).Interface().(encoding.TextUnmarshaler)
			rig.Check(t, value.UnmarshalText([]byte(word)))
		}
	}
}

func TestUndescribedTypeIsRefused(t *testing.T) {
	const want = "identity: nothing describes the values of config.Name"
	if _, err := yamlfile.Describe(config.Defaults(), nil); err == nil || err.Error() != want {
		t.Errorf("got %v, want %s", err, want)
	}
}
