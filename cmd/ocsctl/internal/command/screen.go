package command

import (
	"bytes"
	"context"
	"io"
	"os"
	"strings"

	"golang.org/x/term"
)

// Control sequences of xterm, which every terminal in use follows.
const (
	enterScreen = "\x1b[?1049h\x1b[?25l" // alternate screen, no cursor
	leaveScreen = "\x1b[?25h\x1b[?1049l"
	cursorHome  = "\x1b[H"
	clearLine   = "\x1b[K"
	clearBelow  = "\x1b[J"
)

// quitKeys are q, Ctrl-C and Ctrl-D. In raw mode Ctrl-C raises no signal.
const quitKeys = "qQ\x03\x04"

// A screen is a terminal that is drawn over again and again.
type screen struct {
	in  io.Reader
	out *os.File
}

// terminalOf returns nil unless out is a terminal.
func terminalOf(in io.Reader, out io.Writer) *screen {
	if f, ok := out.(*os.File); ok && term.IsTerminal(int(f.Fd())) && os.Getenv("TERM") != "dumb" {
		return &screen{in, f}
	}
	return nil
}

// printedWidth is the width of the terminal, or the usual one for a pipe or a file.
func printedWidth(out io.Writer) int {
	if f, ok := out.(*os.File); ok {
		if width, _, err := term.GetSize(int(f.Fd())); err == nil && width > 0 {
			return width
		}
	}
	return usualScreen.width
}

// enter takes the terminal over until leave is called. The context ends when
// the user quits.
func (s *screen) enter(ctx context.Context) (_ context.Context, leave func()) {
	ctx, quit := context.WithCancel(ctx)
	restore := func() {}
	if keys, ok := s.in.(*os.File); ok {
		if state, err := term.MakeRaw(int(keys.Fd())); err == nil {
			restore = func() { _ = term.Restore(int(keys.Fd()), state) }
			go awaitQuit(keys, quit)
		}
	}
	_, _ = s.out.WriteString(enterScreen) // the first draw reports a failure
	return ctx, func() {
		_, _ = s.out.WriteString(leaveScreen)
		restore()
		quit()
	}
}

func awaitQuit(keys io.Reader, quit func()) {
	defer quit()
	typed := make([]byte, 64)
	for {
		if n, err := keys.Read(typed); err != nil || bytes.ContainsAny(typed[:n], quitKeys) {
			return
		}
	}
}

// draw replaces the screen's contents with as much as fits of what text prints.
func (s *screen) draw(text func(p *printer, room size)) error {
	width, height, err := term.GetSize(int(s.out.Fd()))
	if err != nil || width == 0 || height == 0 {
		width = usualScreen.width
		height = usualScreen.height
	}
	var p printer
	text(&p, size{width - 1, height}) // the last column would wrap
	lines := strings.Split(strings.TrimSuffix(p.String(), "\n"), "\n")
	lines = lines[:min(len(lines), height)]
	for i, line := range lines {
		if runes := []rune(line); len(runes) >= width {
			lines[i] = string(runes[:max(0, width-2)]) + ">"
		}
	}
	_, err = s.out.WriteString(cursorHome + strings.Join(lines, clearLine+"\r\n") + clearBelow)
	return err
}
