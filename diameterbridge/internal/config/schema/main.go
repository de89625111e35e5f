// Command schema writes the JSON Schema of the bridge's file, for "make generate".
// The keys, their types and their defaults come from config.Config.
package main

import (
	"encoding/json"
	"log"
	"os"
	"reflect"
	"slices"

	"github.com/ocsd-project/ocsd/diameterbridge/internal/config"
	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/process/yamlfile"
	"github.com/ocsd-project/ocsd/sdk"
)

var (
	text         = []string{"string"}
	textOrNumber = []string{"string", "integer"}
)

var types = yamlfile.Types{
	reflect.TypeFor[config.Config](): {
		Title:       "The configuration of ocsbridge",
		Description: `Made by "make generate". Only "ocsbridge --check" finds every mistake.`,
		Required:    []string{"identity", "realm", "peers"},
	},
	reflect.TypeFor[config.Peer](): {
		Description: "A peer that is let in, or all that match a pattern.",
		Required:    []string{"identity"},
	},
	reflect.TypeFor[config.Route](): {
		Description: "The next hops for a realm.",
		Required:    []string{"realm", "peers"},
	},
	reflect.TypeFor[config.PriorityRule](): {
		Description: "The priority of some requests, from 0 (shed last) to 15 (shed first).",
		Required:    []string{"priority"},
	},
	reflect.TypeFor[config.AVPMatch](): {
		Description: "An AVP that the request must have at its top level.",
		Required:    []string{"code"},
	},
	reflect.TypeFor[config.Name](): {
		Description: "A host or realm name.",
		Type:        text,
	},
	reflect.TypeFor[config.Pattern](): {
		Description: `A name, or a pattern such as "*.example.net", "mme*.example.net" or "*".`,
		Type:        text,
	},
	reflect.TypeFor[config.Address](): {
		Description: "tcp://HOST:PORT, tls://HOST:PORT or sctp://HOST:PORT.",
		Type:        text,
		Pattern:     "^(tcp|tls|sctp)://",
	},
	reflect.TypeFor[config.IP](): {
		Description: "An IP address.",
		Type:        text,
	},
	reflect.TypeFor[config.Network](): {
		Description: "An IP address, or a range such as 192.0.2.0/24.",
		Type:        text,
	},
	reflect.TypeFor[config.Application](): {
		Description: "An Application-Id, or its usual name.",
		Type:        textOrNumber,
		Examples:    applicationNames(),
	},
	reflect.TypeFor[config.Command](): {
		Description: "A command code, or a request's name such as ULR or Update-Location.",
		Type:        textOrNumber,
	},
	reflect.TypeFor[config.AVPValue](): {
		Description: "A text in any letter case, or a number.",
		Type:        textOrNumber,
	},
	reflect.TypeFor[config.Size](): {
		Description: "A size such as 65536, 64KiB or 16MiB.",
		Type:        textOrNumber,
		Pattern:     "^[0-9]+ *(B|KiB|MiB|GiB)?$",
	},
	reflect.TypeFor[config.PriorityTrust](): {
		Description: "Whether the peer's priorities count. With own, those that it relays do not.",
		AnyOf:       []yamlfile.Schema{{Type: []string{"boolean"}}, {Enum: []string{"own", "yes", "no", "on", "off"}}},
	},
	reflect.TypeFor[sdk.Protection](): {
		Description: "auto finds overload and sheds, observe only measures, and off does neither.",
		Enum:        []string{"auto", "observe", "off"},
	},
	reflect.TypeFor[sdk.Accept](): {
		Description: "Whose reports to believe: the peer's own, also those that it forwards, or none.",
		Enum:        []string{"own", "forwarded", "none"},
	},
}

// applicationNames leaves out the applications that are shown by number.
func applicationNames() (names []string) {
	for _, application := range doic.KnownApplications() {
		names = append(names, application.String())
	}
	return slices.DeleteFunc(names, func(name string) bool { return name[0] <= '9' })
}

func generate() ([]byte, error) {
	schema, err := yamlfile.Describe(config.Defaults(), types)
	if err != nil {
		return nil, err
	}
	// The keys of result_codes are checked after decoding, so their type does not tell them.
	codes := schema.Properties["result_codes"]
	byCause := codes.OtherKeys.(yamlfile.Schema)
	byCause.Properties = map[string]yamlfile.Schema{}
	for _, cause := range config.Causes() {
		byCause.Properties[cause] = byCause.OtherKeys.(yamlfile.Schema)
	}
	byCause.OtherKeys = false
	codes.OtherKeys = byCause
	schema.Properties["result_codes"] = codes

	data, err := json.MarshalIndent(schema, "", "  ")
	return append(data, '\n'), err
}

func main() {
	log.SetFlags(0)
	if len(os.Args) != 2 {
		log.Fatal("usage: schema FILE")
	}
	data, err := generate()
	if err != nil {
		log.Fatal(err)
	}
	if err := os.WriteFile(os.Args[1], data, 0o644); err != nil {
		log.Fatal(err)
	}
}
