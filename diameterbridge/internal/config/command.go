package config

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/ocsd-project/ocsd/internal/diameter/base"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

// A Command is a command code, or the codes that a name stands for.
type Command struct {
	codes []uint32
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (c *Command) UnmarshalText(text []byte) error {
	name := strings.TrimSuffix(strings.ToLower(string(text)), "-request")
	if code, err := strconv.ParseUint(name, 0, 64); err == nil {
		if code > wire.MaxLength {
			return fmt.Errorf("%d is not between 0 and %d", code, wire.MaxLength)
		}
		c.codes = []uint32{uint32(code)}
		return nil
	}
	c.codes = base.CommandCodes(name)
	if len(c.codes) == 0 {
		return fmt.Errorf("unknown command %.60q: use its code, or a request's name such as ULR or Update-Location", text)
	}
	return nil
}

// String gives the short name, unless that stands for other codes too.
func (c Command) String() string {
	if name := base.CommandName(c.codes[0]); slices.Equal(base.CommandCodes(name), c.codes) {
		return name
	}
	return strconv.FormatUint(uint64(c.codes[0]), 10)
}

func (c *Command) has(code uint32) bool { return slices.Contains(c.codes, code) }
