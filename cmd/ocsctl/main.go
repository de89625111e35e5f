// Command ocsctl is the operator's client of ocsd.
package main

import (
	"os"

	"github.com/ocsd-project/ocsd/internal/ctl"
)

func main() { os.Exit(ctl.Main()) }
