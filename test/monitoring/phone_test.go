//go:build browser

package monitoring

import (
	"flag"
	"fmt"
	"path/filepath"
	"testing"

	"github.com/ocsd-project/ocsd/internal/testkit/testnet"
	"github.com/ocsd-project/ocsd/test/rig"
)

var screenshots = flag.String("screenshots", "", "`folder` for whole pictures of the page, on a desktop and on a phone")

// offScreen lists the text that a reader would have to scroll sideways for.
const offScreen = `[...document.querySelectorAll("td, dd, li, h2, svg, header *")]
	.filter((e) => e.getBoundingClientRect().right > innerWidth || e.scrollWidth > e.clientWidth + 1 && e.matches("td, dd"))
	.map((e) => e.textContent).join("|")`

// checkPhone expects all of the page to fit 390 pixels, with the patterns in it.
func (t tab) checkPhone(name string, patterns ...string) {
	t.t.Helper()
	t.picture(name+"-desktop.png", 1280)
	t.resize(390, 800)
	rig.Eventually(t.t, func() error {
		if hidden := t.eval(`"off the screen: " + ` + offScreen); hidden != "off the screen: " {
			return fmt.Errorf("got %q", hidden)
		}
		return matches(t.text("body"), patterns...)
	})
	t.picture(name+"-phone.png", 390)
	t.resize(1280, 900)
}

func (t tab) picture(name string, width int) {
	if *screenshots != "" {
		t.resize(width, int(number(t.t, t.eval("document.documentElement.scrollHeight"))))
		t.eval("await new Promise(requestAnimationFrame)")
		t.screenshot(filepath.Join(*screenshots, name))
	}
}

func TestPageInAnOutage(t *testing.T) {
	const longName = "hss1.epc.mnc001.mcc001.3gppnetwork.org"
	ocsd := rig.StartOCSD(t)
	address := "tcp://" + rig.FreeAddress(t)
	server := rig.Start(t, rig.Binary(t, "ocssim"), "server", "--listen", address, "--identity", longName)
	bridge := testnet.Around(t, ocsd).Bridge("dra1.example.net", testnet.At(longName, address))
	ocsd.AwaitLinks(bridge.Identity, longName)
	rig.Start(t, rig.Binary(t, "ocssim"), "client", "--connect", bridge.URL, "--rate", "300", "--duration", "5m")

	page := startBrowser(t).open(ocsd.HTTP)
	page.do("Emulation.setTimezoneOverride", `{"timezoneId": "Asia/Kolkata"}`)
	page.await("#served", `^[1-9]`)
	page.await("#verdict.good", "^Nothing is shed$")
	page.await("#cluster", `\d\d:\d\d:\d\d GMT\+5:30$`)

	server.Kill()
	rig.Run(t, rig.Binary(t, "ocssim"), "client", "--connect", bridge.URL, "--identity", "stranger.example.org", "--rate", "1", "--duration", "1s")
	page.await("#verdict.bad", "^Nothing is served: no connected server can take them$")
	page.await("#failed", `^[1-9]\d\d/s$`)
	page.await("#symptoms", `^realm example.net \(s6a\): \d+/s fail: no connected server`)
	page.await("#peers", "^"+longName+`\t.*\tconnecting\t\d\d:.*\n.*connection refused \(since \d\d:`, `^stranger.example.org\t.*\trejected\t.*\n.*not a configured peer`)
	page.await("#incidents", `^\d: outage of realm example.net \(s6a\)\t[\d:]+\tongoing\t`)
	page.checkPhone("outage", `^connecting$`, `connection refused`)

	server.Start()
	page.await("#verdict.good", "^Nothing is shed$")
	if len(page.errors) > 0 {
		t.Errorf("the page logged %q", page.errors)
	}
}

func TestThePlotsFollowAStorm(t *testing.T) {
	page := startBrowser(t).open(rig.StartOCSD(t).HTTP)
	page.await("#verdict", "^No node is connected$")
	for _, c := range []struct {
		name, stormy string // stormy tells by i which of 300 seconds are
		want         string
	}{
		{"calm", "false", "300"},
		{"a fresh storm", "i >= 290", "60"},
		{"one that began 100 s ago, with pauses", "i >= 200 && i % 5 == 0", "110"},
		{"a fresh one after an old one", "i < 100 || i >= 280", "60"},
		{"one that ended 70 s ago", "i > 200 && i < 230", "300"},
	} {
		samples := `Array.from({length: 300}, (_, i) => ({offered: 100, withheld: 0, failed: 0, shed: ` + c.stormy + ` ? 50 : 0}))`
		if got := page.eval(`(await import("/page/span.js")).stormSpan(` + samples + `)`); got != c.want {
			t.Errorf("%s: the plots show %q seconds, want %s", c.name, got, c.want)
		}
	}
}

func TestTheClockHasTwoDigitsAtNight(t *testing.T) {
	page := startBrowser(t).open(rig.StartOCSD(t).HTTP)
	page.do("Emulation.setTimezoneOverride", `{"timezoneId": "Asia/Kolkata"}`)
	page.await("#verdict", "^No node is connected$")
	for call, want := range map[string]string{
		`clock("2030-01-31T21:29:07Z")`:      "02:59:07",
		`zonedClock("2030-01-31T21:29:07Z")`: "02:59:07 GMT+5:30",
		`zonedClock("2030-01-31T18:30:00Z")`: "00:00:00 GMT+5:30",
	} {
		if got := page.eval(`(await import("/page/format.js")).` + call); got != want {
			t.Errorf("%s is %q, want %q", call, got, want)
		}
	}
}
