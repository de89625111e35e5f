// Package recipes_test plays the recipes of docs/incidents.md with the real binaries.
package recipes_test

import (
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/ocsd-project/ocsd/test/rig"
)

// TestRecipes runs the transcripts in testdata. Each has an ocsd, and beside
// testscript's own commands those of a stage.
func TestRecipes(t *testing.T) {
	for _, program := range []string{"ocsd", "ocsbridge", "ocssim"} {
		rig.Binary(t, program)
	}
	binaries := filepath.Dir(rig.Binary(t, "ocsctl"))
	testscript.Run(t, testscript.Params{
		Dir: "testdata",
		Setup: func(env *testscript.Env) error {
			s := &stage{t: env.T().(testing.TB), binaries: binaries, running: map[string]*rig.Process{}}
			ocsd := rig.StartOCSD(s.t)
			s.running["ocsd"] = ocsd.Process
			s.variables = []string{"OCSD=" + ocsd.Address}
			env.Values[stageKey{}] = s
			env.Setenv("PATH", binaries+string(filepath.ListSeparator)+env.Getenv("PATH"))
			env.Setenv("OCSD", ocsd.Address)
			env.Setenv("OCSCTL_ENDPOINTS", ocsd.Address)
			env.Setenv("OCSCTL_TIMEOUT", rig.Patience.String())
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"address":    command((*stage).address),
			"start":      command((*stage).start),
			"stop":       command((*stage).stop),
			"restart":    command((*stage).restart),
			"logged":     command((*stage).logged),
			"log":        command((*stage).log),
			"eventually": command((*stage).eventually),
		},
	})
}

// A stage holds the processes of one transcript.
type stage struct {
	t         testing.TB
	ts        *testscript.TestScript
	binaries  string
	variables []string // for the environment of every process
	running   map[string]*rig.Process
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

// address VARIABLE... sets each to a free HOST:PORT.
func (s *stage) address(args []string) {
	for _, name := range args {
		address := rig.FreeAddress(s.t)
		s.ts.Setenv(name, address)
		s.variables = append(s.variables, name+"="+address)
	}
}

// start NAME [VARIABLE=VALUE]... PROGRAM ARG... runs a program in the background, and
// sets $NAME_pid.
func (s *stage) start(args []string) {
	name, program := args[0], 1
	for strings.Contains(args[program], "=") {
		program++
	}
	args[program] = filepath.Join(s.binaries, args[program])
	s.running[name] = rig.Start(s.t, "env", append(s.variables[:len(s.variables):len(s.variables)], args[1:]...)...)
	s.ts.Setenv(name+"_pid", strconv.Itoa(s.running[name].Pid()))
}

// stop NAME kills a program.
func (s *stage) stop(args []string) { s.running[args[0]].Kill() }

// restart NAME kills a program if it runs, and starts it again.
func (s *stage) restart(args []string) {
	p := s.running[args[0]]
	p.Kill()
	p.Start()
	s.ts.Setenv(args[0]+"_pid", strconv.Itoa(p.Pid()))
}

// logged NAME PATTERN waits until a program's output matches.
func (s *stage) logged(args []string) { s.await(args[1], s.running[args[0]].Output) }

// log NAME makes a program's output so far the standard output of this command.
func (s *stage) log(args []string) {
	_, err := s.ts.Stdout().Write([]byte(s.running[args[0]].Output()))
	s.ts.Check(err)
}

// eventually PATTERN PROGRAM ARG... runs a program until its standard output matches.
func (s *stage) eventually(args []string) {
	s.await(args[0], func() string {
		_ = s.ts.Exec(args[1], args[2:]...) // It may fail until what it asks is up.
		return s.ts.ReadFile("stdout")
	})
}

func (s *stage) await(pattern string, output func() string) {
	wanted := regexp.MustCompile("(?m)" + pattern)
	for deadline := time.Now().Add(rig.Patience); ; time.Sleep(200 * time.Millisecond) {
		if text := output(); wanted.MatchString(text) {
			return
		} else if time.Now().After(deadline) {
			s.ts.Fatalf("no match for %#q in:\n%s", pattern, text)
		}
	}
}
