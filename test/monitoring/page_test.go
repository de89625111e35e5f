//go:build browser

package monitoring

import (
	"flag"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/ocsd-project/ocsd/sdk"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/test/rig"
)

var screenshot = flag.String("screenshot", "", "`file` for a picture of the page in the storm")

const (
	automaticReport = `^host hss1.example.net\ts6a\t[\d,]+/s\tautomatic\t.*demand \d+/s.*capacity \d+/s`
	samples         = `(await (await fetch("page/state")).json()).samples`
	stormySeconds   = samples + `.filter((s) => s.shed > 0).length`
)

func TestPageInAStorm(t *testing.T) {
	b, n := startBrowser(t), startNetwork(t)
	pages := []tab{b.open(n.replicas[0].HTTP), b.open(n.replicas[1].HTTP)}
	for _, page := range pages {
		page.await("#verdict", "^Nothing is shed$")
		page.await("#nodes", `^dra1.example.net\tcurrent\tauto\t.*\tocsd1\t`, `^dra2.example.net\tcurrent\tauto\t.*\tocsd2\t`)
		page.await("#replicas", `^ocsd1\t`, `^ocsd2\t`, `\tleader\t`)
	}

	if *screenshot == "" {
		n.storm("2s")
	} else {
		n.storm("20s")
	}
	for _, page := range pages {
		page.await("#verdict", `^Shedding \d\d% of the demand$`)
		page.await("#reports", automaticReport)
		page.await("#clients", `^south\S+\t.*\tnon-compliant\t`, `^east\S+\t.*\tnone\texample.net \d+/s`)
		page.await("#traffic-plot", `shed [1-9]`, `served [1-9]`, `capacity [1-9]`, `report began`)
		page.await("#latency-plot", `latency [\d.]+ ms`)
	}
	rig.Eventually(t, func() error {
		return matches(n.replicas[1].Ctl("top", "--wide"), "^"+cheater+" .* non-compliant ", `^node dra1.example.net .* \d+% `, `automatic: demand \d+/s`)
	})
	if *screenshot != "" {
		pages[0].resize(1280, 1150)
		rig.Await(t, "the storm to fill the plot", func() bool { return number(t, pages[0].eval(stormySeconds)) >= 45 })
		pages[0].screenshot(*screenshot)
	}

	pages[0].eval(`document.querySelector("#targets a").click()`)
	pages[0].await("#plotted", `^host hss1.example.net \(s6a\)$`)
	pages[0].await("#traffic-plot", `shed [1-9]`)
	pages[0].await("#incidents", `^\d+: overload of host hss1.example.net \(s6a\)\t.*\tongoing\t`)
	pages[0].checkPhone("storm", `above capacity to keep the server busy`, `^non-compliant$`, `^open$`)

	n.endStorm()
	var totals [2]float64
	for i, page := range pages {
		page.await("#offered", "^0/s$")
		page.await("#reports", `^None\.$`)
		totals[i] = number(t, page.eval(samples+`.reduce((sum, s) => sum + s.offered, 0)`))
	}
	// Each replica hears of one bridge only through the other.
	var received float64
	for _, bridge := range n.bridges {
		received += rig.Metric(t, bridge.HTTP, "ocsbridge_requests_received_total")
	}
	for i, total := range totals {
		if math.Abs(total-received) > 0.05*received {
			t.Errorf("replica %d plots %.0f requests; the bridges received %.0f", i+1, total, received)
		}
	}

	own := regexp.MustCompile(fmt.Sprintf("^http://(%s|%s)/", n.replicas[0].HTTP, n.replicas[1].HTTP))
	for _, url := range b.requested {
		if !own.MatchString(url) {
			t.Errorf("the page loaded %s", url)
		}
	}
	if len(b.errors) > 0 || len(b.requested) == 0 {
		t.Errorf("the page loaded %q and logged %q", b.requested, b.errors)
	}
}

func number(t *testing.T, text string) float64 {
	t.Helper()
	n, err := strconv.ParseFloat(text, 64)
	rig.Check(t, err)
	return n
}

func TestPageSaysWhenItIsOutOfDate(t *testing.T) {
	ocsd := rig.StartOCSD(t)
	page := startBrowser(t).open(ocsd.HTTP)
	page.await("#verdict", "^No node is connected$")
	ocsd.Kill()
	page.await("body", "^Out of date$", "^No news from ocsd")
	ocsd.Start()
	page.await("#verdict", "^No node is connected$")
	if strings.Contains(page.text("body"), "No news") {
		t.Error("the warning outlasts the outage")
	}
}

func TestForeignTextStaysText(t *testing.T) {
	const markup = `</td><img src=x onerror="document.title='run'"><b>&amp;`
	ocsd := rig.StartOCSD(t)
	ocsd.Ctl("report", "set", "host", hss, "--app", "s6a", "--reduction", "40", "--reason", markup)
	conn, err := sdk.Dial(sdk.Connection{Endpoints: []string{ocsd.Address}})
	rig.Check(t, err)
	defer conn.Close()
	stream, err := ocsv1.NewNodeServiceClient(conn).Sync(t.Context())
	rig.Check(t, err)
	rig.Check(t, stream.Send(&ocsv1.SyncRequest{
		Hello: &ocsv1.Hello{Node: "dra1.example.net", Version: markup},
		Links: &ocsv1.Links{Links: []*ocsv1.Link{{Peer: markup, Realm: markup, Address: markup, State: markup, LastError: markup}}},
	}))

	page := startBrowser(t).open(ocsd.HTTP)
	for _, table := range []string{"#reports", "#nodes", "#peers"} {
		page.await(table, regexp.QuoteMeta(markup))
	}
	if made := page.eval(`document.querySelectorAll("main img, main b").length`); made != "0" || len(page.errors) > 0 {
		t.Errorf("text became %s elements; the page logged %q", made, page.errors)
	}
}
