package page

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/server/internal/fleet"
)

// request calls a page whose status cannot be had, as when etcd is away.
func request(t *testing.T, f *fleet.Fleet, now time.Time, method, target string) *httptest.ResponseRecorder {
	service := &fleet.Service{Fleet: f, Now: func() time.Time { return now }, Reports: func() *ocsv1.ListReportsResponse { return nil }}
	page := New(ocsv1.UnimplementedOperatorServiceServer{}, service, func() []*ocsv1.Incident { return nil })
	response := httptest.NewRecorder()
	page.ServeHTTP(response, httptest.NewRequestWithContext(t.Context(), method, target, nil))
	return response
}

func TestRoutes(t *testing.T) {
	now := time.Now()
	for _, c := range []struct {
		method, target string
		code           int
		contentType    string
	}{
		{"GET", "/", http.StatusOK, "text/html"},
		{"GET", "/page/state", http.StatusOK, "application/json"},
		{"GET", "/page/state?type=host&application=s6a&name=hss", http.StatusOK, "application/json"},
		{"GET", "/page/state?type=planet&application=s6a&name=hss", http.StatusBadRequest, "text/plain"},
		{"GET", "/page/state?type=host&application=<b>&name=hss", http.StatusBadRequest, "text/plain"},
		{"GET", "/page/missing.js", http.StatusNotFound, "text/plain"},
		{"POST", "/page/state", http.StatusMethodNotAllowed, "text/plain"},
	} {
		response := request(t, fleet.New(now), now, c.method, c.target)
		header := response.Header()
		if response.Code != c.code || !strings.HasPrefix(header.Get("Content-Type"), c.contentType) {
			t.Errorf("%s %s: got %d %s, want %d %s", c.method, c.target, response.Code, header.Get("Content-Type"), c.code, c.contentType)
		}
		if !strings.HasPrefix(header.Get("Content-Security-Policy"), "default-src 'none'") || header.Get("X-Content-Type-Options") != "nosniff" {
			t.Errorf("%s %s lacks the headers that keep text from running: %v", c.method, c.target, header)
		}
	}
}

func TestLongTableIsCutAndKeepsTheNodeThatIsGone(t *testing.T) {
	now := time.Now()
	f := fleet.New(now)
	var last fleet.Stream
	for i := range maxRows + 5 {
		last = fleet.Stream{Node: fmt.Sprintf("dra%03d", i)}
		f.Observe(now, last, &ocsv1.SyncRequest{Hello: &ocsv1.Hello{Node: last.Node}})
	}
	f.Leave(last)
	var got struct {
		Problem string
		Nodes   table[struct{ Name string }]
	}
	if err := json.Unmarshal(request(t, f, now, "GET", "/page/state").Body.Bytes(), &got); err != nil {
		t.Fatal(err)
	}
	if len(got.Nodes.Rows) != maxRows || got.Nodes.More != 5 || got.Nodes.Rows[0].Name != last.Node {
		t.Errorf("got %+v", got.Nodes)
	}
	if got.Problem == "" {
		t.Error("the page does not say why it has no status")
	}
}

func TestIncidentThatLastsIsListedBeforeNewerOnes(t *testing.T) {
	var incidents []*ocsv1.Incident
	for id := uint64(1); id <= maxIncidents+2; id++ {
		incidents = append(incidents, &ocsv1.Incident{Id: id, Ended: id != 1})
	}
	got := latest(incidents)
	if got.More != 2 || got.Rows[0].ID != 1 || got.Rows[1].ID != maxIncidents+2 {
		t.Errorf("got %+v", got)
	}
}
