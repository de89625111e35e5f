// Package local finds ports and starts programs on this machine, for the rig
// and the demo.
package local

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"slices"
	"strings"
	"time"
)

// Command is exec.CommandContext without the environment twins of flags, which
// could point a program at the user's own ocsd.
func Command(ctx context.Context, path string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, path, args...)
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "OCS") })
	cmd.SysProcAttr = childAttributes()
	return cmd
}

var httpClient = &http.Client{Timeout: time.Minute, Transport: &http.Transport{DisableKeepAlives: true}}

// Get returns the page at path on an HTTP address. Any status but 200 is an error.
func Get(address, path string) (string, error) {
	response, err := httpClient.Get("http://" + address + path)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err == nil && response.StatusCode != http.StatusOK {
		err = fmt.Errorf("%s%s: %s: %s", address, path, response.Status, body)
	}
	return string(body), err
}
