//go:build browser

package monitoring

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/test/rig"
)

// A browser is a headless Chromium. It takes the DevTools protocol on a pair of
// pipes, as JSON messages that end in a zero byte.
type browser struct {
	t        *testing.T
	commands *os.File
	replies  *os.File
	reader   *bufio.Reader
	lastID   int
	// requested are the URLs that pages have loaded, and errors what they have logged.
	requested, errors []string
}

func startBrowser(t *testing.T) *browser {
	theirCommands, commands, err := os.Pipe()
	rig.Check(t, err)
	replies, theirReplies, err := os.Pipe()
	rig.Check(t, err)
	// CI runs as root, for which Chromium has no sandbox.
	cmd := exec.Command("chromium", "--headless", "--no-sandbox", "--remote-debugging-pipe", "--user-data-dir="+t.TempDir(),
		"--disable-gpu", "--hide-scrollbars", "--no-first-run", "--no-proxy-server", "--disable-background-networking",
		"--disable-background-timer-throttling", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
	cmd.ExtraFiles = []*os.File{theirCommands, theirReplies}
	// With a pipe for its output, Wait outlasts the children that write to the profile.
	cmd.Stderr, cmd.WaitDelay = io.Discard, rig.Patience
	rig.Check(t, cmd.Start())
	theirCommands.Close()
	theirReplies.Close()
	t.Cleanup(func() {
		commands.Close() // which makes it quit
		defer time.AfterFunc(rig.Patience, func() { _ = cmd.Process.Kill() }).Stop()
		_ = cmd.Wait()
		replies.Close()
	})
	return &browser{t: t, commands: commands, replies: replies, reader: bufio.NewReader(replies)}
}

type message struct {
	ID     int
	Method string
	Result json.RawMessage
	Error  *struct{ Message string }
	Params struct {
		Request          struct{ URL string }
		Entry            struct{ Level, Text string }
		ExceptionDetails json.RawMessage
	}
}

// call sends a command, whose params are JSON, and decodes its result.
func call[Result any](b *browser, session, method, params string) (result Result) {
	b.t.Helper()
	b.lastID++
	_, err := fmt.Fprintf(b.commands, `{"id": %d, "sessionId": %q, "method": %q, "params": %s}`+"\x00", b.lastID, session, method, params)
	rig.Check(b.t, err)
	rig.Check(b.t, b.replies.SetReadDeadline(time.Now().Add(rig.Patience)))
	for {
		data, err := b.reader.ReadBytes(0)
		rig.Check(b.t, err)
		var m message
		rig.Check(b.t, json.Unmarshal(data[:len(data)-1], &m))
		switch {
		case m.Error != nil:
			b.t.Fatalf("%s: %s", method, m.Error.Message)
		case m.ID == b.lastID:
			rig.Check(b.t, json.Unmarshal(m.Result, &result))
			return result
		case m.Method == "Network.requestWillBeSent" && !slices.Contains(b.requested, m.Params.Request.URL):
			b.requested = append(b.requested, m.Params.Request.URL)
		case m.Method == "Log.entryAdded" && m.Params.Entry.Level == "error":
			b.errors = append(b.errors, m.Params.Entry.Text)
		case m.Method == "Runtime.exceptionThrown":
			b.errors = append(b.errors, string(m.Params.ExceptionDetails))
		}
	}
}

type tab struct {
	*browser
	session string
}

func (b *browser) open(address string) tab {
	target := call[struct{ TargetID string }](b, "", "Target.createTarget", `{"url": "about:blank", "newWindow": true}`)
	t := tab{b, call[struct{ SessionID string }](b, "", "Target.attachToTarget", fmt.Sprintf(`{"targetId": %q, "flatten": true}`, target.TargetID)).SessionID}
	for _, domain := range []string{"Network", "Log", "Runtime"} {
		t.do(domain+".enable", "{}")
	}
	t.resize(1280, 900)
	t.do("Page.navigate", fmt.Sprintf(`{"url": "http://%s/"}`, address))
	return t
}

func (t tab) do(method, params string) { call[struct{}](t.browser, t.session, method, params) }

func (t tab) resize(width, height int) {
	t.do("Emulation.setDeviceMetricsOverride", fmt.Sprintf(`{"width": %d, "height": %d, "deviceScaleFactor": 1, "mobile": false}`, width, height))
}

// eval returns the value of a JavaScript expression as text, or "" if it throws.
func (t tab) eval(expression string) string {
	t.t.Helper()
	params := fmt.Sprintf(`{"expression": %q, "awaitPromise": true}`, "(async () => String("+expression+"))()")
	return call[struct{ Result struct{ Value string } }](t.browser, t.session, "Runtime.evaluate", params).Result.Value
}

// text returns what the reader sees of an element. Tabs part the cells of a row.
func (t tab) text(selector string) string {
	return t.eval(fmt.Sprintf("document.querySelector(%q).innerText", selector))
}

func (t tab) await(selector string, patterns ...string) {
	t.t.Helper()
	rig.Eventually(t.t, func() error { return matches(t.text(selector), patterns...) })
}

func (t tab) screenshot(path string) {
	image := call[struct{ Data []byte }](t.browser, t.session, "Page.captureScreenshot", "{}")
	rig.Check(t.t, os.WriteFile(path, image.Data, 0o644))
}
