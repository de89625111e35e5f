package tlsfiles_test

import (
	"bytes"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"

	"github.com/ocsd-project/ocsd/internal/process/tlsfiles"
	"github.com/ocsd-project/ocsd/internal/testkit/tlstest"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func read(t *testing.T, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	check(t, err)
	return data
}

func replace(t *testing.T, path, with string) {
	t.Helper()
	check(t, os.WriteFile(path, read(t, with), 0o600))
}

// handshake lets dial shake hands with the server, and returns what the server saw.
func handshake(t *testing.T, server *tls.Config, dial func(net.Conn) error) (tls.ConnectionState, error) {
	t.Helper()
	l, err := tls.Listen("tcp", "127.0.0.1:0", server)
	check(t, err)
	defer l.Close()
	out, err := net.Dial("tcp", l.Addr().String())
	check(t, err)
	defer out.Close()
	dialled := make(chan error)
	go func() { dialled <- dial(out) }()
	accepted, err := l.Accept()
	check(t, err)
	defer accepted.Close()
	in := accepted.(*tls.Conn)
	err = errors.Join(in.Handshake(), <-dialled)
	return in.ConnectionState(), err
}

func as(client *tlsfiles.Source, serverName string) func(net.Conn) error {
	return func(c net.Conn) error { return tls.Client(c, client.Client(serverName)).Handshake() }
}

func TestWhoIsLetIn(t *testing.T) {
	ca, other := tlstest.NewCA(t), tlstest.NewCA(t)
	server := tlstest.Load(t, ca.Issue("server")).Server(tls.RequireAndVerifyClientCert)
	stranger := other.Issue("stranger")
	stranger.CA = ca.File
	for name, c := range map[string]struct {
		files      tlsfiles.Files
		serverName string
		ok         bool
	}{
		"mutual":                    {ca.Issue("client"), "server", true},
		"another server's name":     {ca.Issue("client"), "elsewhere", false},
		"no certificate":            {tlsfiles.Files{CA: ca.File}, "server", false},
		"another CA's certificate":  {stranger, "server", false},
		"the server is not trusted": {other.Issue("client"), "server", false},
	} {
		if _, err := handshake(t, server, as(tlstest.Load(t, c.files), c.serverName)); (err == nil) != c.ok {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestServerWithoutCAAsksForNoCertificate(t *testing.T) {
	ca := tlstest.NewCA(t)
	files := ca.Issue("server")
	files.CA = ""
	seen, err := handshake(t, tlstest.Load(t, files).Server(tls.RequireAndVerifyClientCert), as(tlstest.Load(t, ca.Issue("client")), "server"))
	if check(t, err); len(seen.PeerCertificates) > 0 {
		t.Error("the server took a certificate that it cannot verify")
	}
}

func TestServerFollowsItsFiles(t *testing.T) {
	ca := tlstest.NewCA(t)
	files, next, client := ca.Issue("old"), ca.Issue("new"), tlstest.Load(t, ca.Issue("client"))
	var log bytes.Buffer
	source, err := tlsfiles.Load(files, slog.New(slog.NewTextHandler(&log, nil)))
	check(t, err)
	server := source.Server(tls.RequireAndVerifyClientCert)
	expect := func(name string) {
		t.Helper()
		_, err := handshake(t, server, as(client, name))
		check(t, err)
	}
	replace(t, files.Cert, next.Cert)
	expect("old") // the key does not match yet
	expect("old")
	replace(t, files.Key, next.Key)
	expect("new")
	expect("new")
	if strings.Count(log.String(), "keeping the previous") != 1 || strings.Count(log.String(), "reloaded") != 1 {
		t.Errorf("want each change logged once, got:\n%s", &log)
	}
	check(t, os.Remove(files.Cert))
	expect("new")
}

func TestCredentialsFollowTheirFiles(t *testing.T) {
	ca := tlstest.NewCA(t)
	serverSource, files, next := tlstest.Load(t, ca.Issue("server")), ca.Issue("old"), ca.Issue("new")
	server := &tls.Config{GetConfigForClient: func(hello *tls.ClientHelloInfo) (*tls.Config, error) {
		config, err := serverSource.Server(tls.RequireAndVerifyClientCert).GetConfigForClient(hello)
		config.NextProtos = []string{"h2"}
		return config, err
	}}
	credentials := tlstest.Load(t, files).ClientCredentials("").Clone()
	replace(t, files.Cert, next.Cert)
	replace(t, files.Key, next.Key)
	seen, err := handshake(t, server, func(c net.Conn) error {
		_, _, err := credentials.ClientHandshake(t.Context(), "server:7683", c)
		return err
	})
	if check(t, err); seen.PeerCertificates[0].Subject.CommonName != "new" {
		t.Errorf("the client showed %v", seen.PeerCertificates[0].Subject)
	}
}

func TestFilesAsEditorsSaveThem(t *testing.T) {
	ca := tlstest.NewCA(t)
	server := tlstest.Load(t, ca.Issue("server")).Server(tls.RequireAndVerifyClientCert)
	for name, e := range map[string]encoding.Encoding{
		"UTF-8 with BOM":      unicode.UTF8BOM,
		"UTF-16LE with BOM":   unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE, with none": unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
	} {
		files := ca.Issue("client")
		for _, path := range []*string{&files.Cert, &files.Key, &files.CA} {
			saved, err := e.NewEncoder().Bytes(bytes.ReplaceAll(read(t, *path), []byte("\n"), []byte("\r\n")))
			check(t, err)
			*path = filepath.Join(t.TempDir(), "saved.pem")
			check(t, os.WriteFile(*path, saved, 0o600))
		}
		if _, err := handshake(t, server, as(tlstest.Load(t, files), "server")); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestLoadNamesTheCause(t *testing.T) {
	ca := tlstest.NewCA(t)
	a, b := ca.Issue("a"), ca.Issue("b")
	huge := filepath.Join(t.TempDir(), "huge.pem")
	check(t, os.WriteFile(huge, make([]byte, 5<<20), 0o600))
	for want, files := range map[string]tlsfiles.Files{
		"given together":     {Cert: a.Cert},
		"TLS key: open":      {Cert: a.Cert, Key: a.Key + ".missing"},
		"does not match":     {Cert: a.Cert, Key: b.Key},
		"no PEM certificate": {CA: a.Key},
		"larger than 4 MiB":  {CA: huge},
	} {
		if _, err := tlsfiles.Load(files, nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
