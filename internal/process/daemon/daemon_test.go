package daemon

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/spf13/pflag"

	"github.com/ocsd-project/ocsd/internal/process/version"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestFlagsFromEnv(t *testing.T) {
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	listen, dir, name := flags.String("listen", "", ""), flags.String("data-dir", "", ""), flags.String("name", "default", "")
	endpoints, version := flags.StringSlice("endpoints", []string{"default"}, ""), flags.Bool("version", false, "")
	check(t, flags.Parse([]string{"--listen", "flag"}))
	for twin, value := range map[string]string{"LISTEN": "env", "DATA_DIR": "env", "NAME": "", "ENDPOINTS": "a,b", "VERSION": "1.2"} {
		t.Setenv("OCSD_"+twin, value)
	}
	check(t, FlagsFromEnv("ocsd", flags))
	if *listen != "flag" || *dir != "env" || *name != "default" || !slices.Equal(*endpoints, []string{"a", "b"}) || *version {
		t.Errorf("got %q %q %q %q %v", *listen, *dir, *name, *endpoints, *version)
	}

	flags.Duration("timeout", 0, "")
	t.Setenv("OCSD_TIMEOUT", "soon")
	if err := FlagsFromEnv("ocsd", flags); err == nil || !strings.HasPrefix(err.Error(), "OCSD_TIMEOUT: ") {
		t.Errorf("a bad value: got %v", err)
	}
}

func TestLogger(t *testing.T) {
	logger := func(w io.Writer, args ...string) (*slog.Logger, error) {
		var f LogFlags
		flags := pflag.NewFlagSet("", pflag.ContinueOnError)
		f.Register(flags)
		check(t, flags.Parse(args))
		return f.Logger(w)
	}
	var out bytes.Buffer
	log, err := logger(&out, "--log-level=WARN", "--log-format=JSON")
	check(t, err)
	log.Info("hidden")
	log.Warn("shown")
	var line struct{ Msg string }
	if check(t, json.Unmarshal(out.Bytes(), &line)); line.Msg != "shown" {
		t.Errorf("logged %s", &out)
	}
	for _, flag := range []string{"--log-level", "--log-format"} {
		if _, err := logger(&out, flag, "loud"); err == nil || !strings.HasPrefix(err.Error(), flag+`: "loud"`) {
			t.Errorf("%s: got %v", flag, err)
		}
	}
}

func TestListenNamesTheAddressOnce(t *testing.T) {
	taken, err := Listen("127.0.0.1:0")
	check(t, err)
	defer taken.Close()
	address := taken.Addr().String()
	if _, err = Listen(address); !errors.Is(err, syscall.EADDRINUSE) || strings.Count(err.Error(), address) != 1 {
		t.Errorf("a port in use: got %v", err)
	}
	if _, err = Listen("127.0.0.1:70000"); err == nil || !strings.HasPrefix(err.Error(), "cannot listen on 127.0.0.1:70000: ") {
		t.Errorf("a bad port: got %v", err)
	}
}

func TestMux(t *testing.T) {
	var problem error
	mux := NewMux(NewRegistry("ocsd"), func() error { return problem })
	expect := func(method, path string, status int, text string) {
		t.Helper()
		w := httptest.NewRecorder()
		mux.ServeHTTP(w, httptest.NewRequest(method, path, nil))
		if w.Code != status || !strings.Contains(w.Body.String(), text) {
			t.Errorf("%s %s: got %d %.80q, want %d %q", method, path, w.Code, w.Body, status, text)
		}
	}
	expect(http.MethodGet, "/metrics", http.StatusOK, `ocsd_build_info{version="`+version.String()+`"} 1`)
	expect(http.MethodGet, "/readyz", http.StatusOK, "ok")
	expect(http.MethodPost, "/readyz", http.StatusMethodNotAllowed, "")
	problem = errors.New("no quorum")
	expect(http.MethodGet, "/readyz", http.StatusServiceUnavailable, "no quorum")
	expect(http.MethodGet, "/livez", http.StatusOK, "ok")
}

func TestServeHTTPEndsDespiteAStuckRequest(t *testing.T) {
	l, err := Listen("127.0.0.1:0")
	check(t, err)
	ctx, cancel := context.WithCancel(t.Context())
	stuck := http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		cancel()
		<-r.Context().Done()
	})
	conn, err := net.Dial("tcp", l.Addr().String())
	check(t, err)
	defer conn.Close()
	_, err = io.WriteString(conn, "GET / HTTP/1.1\r\nHost: localhost\r\n\r\n")
	check(t, err)
	check(t, ServeHTTP(ctx, l, stuck, slog.New(slog.DiscardHandler)))
	if _, err := l.Accept(); !errors.Is(err, net.ErrClosed) {
		t.Errorf("the listener is still open: %v", err)
	}
	if err := ServeHTTP(t.Context(), l, stuck, slog.New(slog.DiscardHandler)); !errors.Is(err, net.ErrClosed) {
		t.Errorf("on a closed listener: got %v", err)
	}
}

func TestLimitConnections(t *testing.T) {
	track := limitConnections(1)
	arrive := func() (c net.Conn, open bool) {
		c, _ = net.Pipe()
		track(c, http.StateNew)
		return c, c.SetDeadline(time.Time{}) == nil
	}
	first, firstOpen := arrive()
	second, secondOpen := arrive()
	track(second, http.StateClosed)
	track(first, http.StateClosed)
	if _, thirdOpen := arrive(); !firstOpen || secondOpen || !thirdOpen {
		t.Errorf("open: first %v, second %v, third %v", firstOpen, secondOpen, thirdOpen)
	}
}
