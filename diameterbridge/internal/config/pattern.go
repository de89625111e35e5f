package config

import (
	"bytes"
	"fmt"
	"strings"

	"github.com/ocsd-project/ocsd/doic"
)

// A Pattern is a canonical name, "*.suffix" for the names that end so, "*", or a name
// such as "mme*.example.net", whose star stands for any part of the first label.
type Pattern string

// anything is the pattern that matches every name.
const anything Pattern = "*"

// UnmarshalText implements encoding.TextUnmarshaler.
func (p *Pattern) UnmarshalText(text []byte) error {
	*p = Pattern(text)
	if *p == anything {
		return nil
	}
	before, after, wild := strings.Cut(string(text), "*")
	if !wild {
		name, err := doic.ParseName(string(text))
		*p = Pattern(name)
		return err
	}
	if strings.Contains(before, ".") || strings.Contains(after, "*") {
		return fmt.Errorf(`%.300q: there may be one "*", before the first dot, as in "*.example.net" or "mme*.example.net"`, text)
	}
	if _, err := doic.ParseName(before + "x" + after); err != nil || string(text) == "*." {
		return fmt.Errorf("%.300q is not a host or realm name, nor a pattern for one", text)
	}
	*p = Pattern(doic.CanonicalName(string(text)))
	return nil
}

// Wild reports whether the pattern matches more than one name.
func (p Pattern) Wild() bool { return strings.Contains(string(p), "*") }

// Matches reports whether the pattern covers a name.
func (p Pattern) Matches(name string) bool {
	var index Index[bool]
	index.Set(p, true)
	_, found := index.Find([]byte(name))
	return found
}

// CoversRealm reports whether the pattern is "*.suffix", and matches every name in a realm.
func (p Pattern) CoversRealm(realm []byte) bool {
	suffix, wild := strings.CutPrefix(string(p), "*.")
	if !wild {
		return false
	}
	realm = bytes.TrimSuffix(realm, []byte("."))
	start := len(realm) - len(suffix)
	if start < 0 {
		return false
	}
	beginsLabel := start == 0 || realm[start-1] == '.'
	return beginsLabel && doic.SameName(realm[start:], suffix)
}

// partial reports whether the star stands for only a part of a label.
func (p Pattern) partial() bool {
	return p.Wild() && p != anything && !strings.HasPrefix(string(p), "*.")
}
