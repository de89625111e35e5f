// Command ocsctl is the operator's client of ocsd.
package main

import (
	"os"

	"github.com/ocsd-project/ocsd/cmd/ocsctl/internal/command"
)

func main() { os.Exit(command.Main()) }
