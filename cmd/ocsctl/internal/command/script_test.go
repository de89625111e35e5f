package command

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"
	"google.golang.org/protobuf/encoding/prototext"

	"github.com/ocsd-project/ocsd/internal/testkit/ocsdtest"
	"github.com/ocsd-project/ocsd/internal/testkit/tlstest"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/server"
	"github.com/ocsd-project/ocsd/test/rig"
)

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"ocsctl": func() { os.Exit(Main()) }})
}

// TestScripts runs the transcripts in testdata. Beside testscript's own
// commands they have those of a stage.
func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir: "testdata",
		Setup: func(env *testscript.Env) error {
			s := &stage{t: env.T().(testing.TB)}
			env.Values[stageKey{}] = s
			env.Setenv("TZ", "UTC")
			env.Setenv("OCSCTL_TIMEOUT", rig.Patience.String())
			env.Setenv("NOWHERE", rig.FreeAddress(s.t))
			env.Setenv("OCSCTL_ENDPOINTS", env.Getenv("NOWHERE"))
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"ocsd":       command((*stage).ocsd),
			"node":       command((*stage).node),
			"tick":       command((*stage).tick),
			"fails":      command((*stage).fails),
			"like":       command((*stage).like),
			"eventually": command((*stage).eventually),
			"await":      command((*stage).await),
		},
	})
}

// A stage is the world of one transcript.
type stage struct {
	t      testing.TB
	ts     *testscript.TestScript
	server *ocsdtest.OCSD
	now    atomic.Pointer[time.Time] // of a frozen clock
}

type stageKey struct{}

func command(run func(*stage, []string)) func(*testscript.TestScript, bool, []string) {
	return func(ts *testscript.TestScript, negated bool, args []string) {
		if negated || len(args) == 0 {
			ts.Fatalf("the command takes arguments, and no !")
		}
		s := ts.Value(stageKey{}).(*stage)
		s.ts = ts
		run(s, args)
	}
}

// ocsd stop|restart|start [frozen|tls]
//
// Each start makes a new, empty ocsd. With tls, $CA, $VIEWER_CERT, $VIEWER_KEY
// and their like for OPERATOR name the files.
func (s *stage) ocsd(args []string) {
	switch args[0] {
	case "stop":
		s.server.Stop()
	case "restart":
		s.server.Restart()
	default:
		s.server = ocsdtest.Start(s.t, func(c *server.Config) {
			c.Name, c.Logger = "ocsd1", slog.New(slog.NewTextHandler(s.t.Output(), &slog.HandlerOptions{Level: slog.LevelWarn}))
			if slices.Contains(args, "frozen") {
				s.now.Store(new(time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)))
				c.Clock = func() time.Time { return *s.now.Load() }
			}
			if slices.Contains(args, "tls") {
				s.secure(c)
			}
		})
		s.ts.Setenv("OCSCTL_ENDPOINTS", s.server.Address)
		s.ts.Setenv("HTTP", s.server.HTTP)
	}
}

func (s *stage) secure(c *server.Config) {
	ca := tlstest.NewCA(s.t)
	own := ca.Issue("ocsd1", "replica")
	c.CertFile, c.KeyFile, c.CAFile = own.Cert, own.Key, own.CA
	s.ts.Setenv("CA", ca.File)
	for name, role := range map[string]string{"noc": "viewer", "oncall": "operator"} {
		files := ca.Issue(name, role)
		s.ts.Setenv(strings.ToUpper(role)+"_CERT", files.Cert)
		s.ts.Setenv(strings.ToUpper(role)+"_KEY", files.Key)
	}
}

// tick DURATION moves a frozen clock.
func (s *stage) tick(args []string) {
	d, err := time.ParseDuration(args[0])
	s.ts.Check(err)
	s.now.Store(new(s.now.Load().Add(d)))
}

// node FILE [deaf] connects a node whose first message is the SyncRequest in
// FILE. Unless it is deaf, it confirms each update.
func (s *stage) node(args []string) {
	first := new(ocsv1.SyncRequest)
	s.ts.Check(prototext.Unmarshal([]byte(s.ts.ReadFile(args[0])), first))
	ctx, cancel := context.WithCancel(s.t.Context())
	s.ts.Defer(cancel)
	conn := s.server.Dial()
	stream, err := ocsv1.NewNodeServiceClient(conn).Sync(ctx)
	s.ts.Check(err)
	s.ts.Check(stream.Send(first))
	go func() {
		for update, err := stream.Recv(); err == nil && !slices.Contains(args, "deaf"); update, err = stream.Recv() {
			_ = stream.Send(&ocsv1.SyncRequest{AppliedRevision: update.GetRevision()}) // Recv tells of a failure
		}
	}()
	s.retry(func() error {
		list, err := ocsv1.NewFleetServiceClient(conn).ListNodes(ctx, &ocsv1.ListNodesRequest{})
		if !slices.ContainsFunc(list.GetNodes(), func(n *ocsv1.NodeStatus) bool { return n.GetName() == first.GetHello().GetNode() }) {
			return errors.Join(errors.New("ocsd does not list the node"), err)
		}
		return nil
	})
}

// fails STATUS PATTERN ARG... expects of ocsctl that exit status, nothing on
// standard output, and one line on standard error that the pattern matches.
func (s *stage) fails(args []string) {
	err := s.ts.Exec("ocsctl", args[2:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); !ok || strconv.Itoa(exit.ExitCode()) != args[0] {
		s.ts.Fatalf("ended with %v, want exit status %s", err, args[0])
	}
	if s.ts.ReadFile("stdout") != "" {
		s.ts.Fatalf("a failure wrote to standard output")
	}
	s.ts.Check(resembles(s.ts.ReadFile("stderr"), "ocsctl: "+args[1]+"\n"))
}

// like FILE WANT is cmp for output that varies; see resembles.
func (s *stage) like(args []string) {
	s.ts.Check(resembles(s.ts.ReadFile(args[0]), s.ts.ReadFile(args[1])))
}

// eventually WANT ARG... runs ocsctl until its output resembles the file WANT.
func (s *stage) eventually(args []string) {
	s.retry(func() error {
		return errors.Join(s.ts.Exec("ocsctl", args[1:]...), resembles(s.ts.ReadFile("stdout"), s.ts.ReadFile(args[0])))
	})
}

// await FILE TEXT waits until the file has the text.
func (s *stage) await(args []string) {
	s.retry(func() error {
		if text, _ := os.ReadFile(s.ts.MkAbs(args[0])); !strings.Contains(string(text), args[1]) {
			return fmt.Errorf("%s has no %q:\n%s", args[0], args[1], text)
		}
		return nil
	})
}

// retry is rig.Eventually that fails with the transcript's log.
func (s *stage) retry(try func() error) {
	err := try()
	for deadline := time.Now().Add(rig.Patience); err != nil && time.Now().Before(deadline); err = try() {
		time.Sleep(50 * time.Millisecond)
	}
	s.ts.Check(err)
}

var spaces = regexp.MustCompile(` +`)

// resembles lets "..." in want stand for any part of a line, and ignores the
// width of columns.
func resembles(got, want string) error {
	pattern := strings.ReplaceAll(regexp.QuoteMeta(want), `\.\.\.`, `.*`)
	if !regexp.MustCompile(`^` + spaces.ReplaceAllString(pattern, ` +`) + `$`).MatchString(got) {
		return fmt.Errorf("got:\n%swant:\n%s", got, want)
	}
	return nil
}
