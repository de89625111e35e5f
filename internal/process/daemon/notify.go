package daemon

import (
	"log/slog"

	systemd "github.com/coreos/go-systemd/v22/daemon"
)

// NotifyStarted tells systemd, if it runs this process with Type=notify, that the
// start is complete.
func NotifyStarted(log *slog.Logger) {
	if _, err := systemd.SdNotify(false, systemd.SdNotifyReady); err != nil {
		log.Warn("cannot tell systemd that the start is complete", "error", err)
	}
}
