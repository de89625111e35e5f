package main

import (
	"time"

	"github.com/ocsd-project/ocsd/internal/simulation/live"
)

// In requests a second, over all servers or clients.
const capacity, calm, storm = 500, 400, 5000

// An act has servers, bridges and clients of its own, since a server that met a
// storm unprotected takes minutes to work off its queue.
type act struct {
	title      string
	protection string
	scenes     []scene
}

type scene struct {
	// A scene has a caption, or the arguments of an ocsctl command to begin with.
	caption, command string
	seconds          int
	rate             float64
}

func script(protectedStorm time.Duration) []act {
	return []act{
		{"Without protection", "off", []scene{
			{caption: "A calm day.", seconds: 1, rate: calm},
			{caption: "A storm. The servers work flat out, on requests whose senders have given up.", seconds: 4, rate: storm},
		}},
		{"With protection, which is the default", "auto", []scene{
			{caption: "A calm day.", seconds: 1, rate: calm},
			{caption: "The same storm. The bridges shed at once; ocsd's report then moves the DOIC client's part to it.", seconds: int(protectedStorm.Seconds()), rate: storm},
			{caption: "The storm is over, and the reports ease off.", seconds: 7, rate: calm},
			{command: "report set realm example.net --app s6a --reduction 40", seconds: 3, rate: calm},
			{command: "report end realm example.net --app s6a", seconds: 4, rate: calm},
		}},
	}
}

// schedule returns the load of one of so many clients, and its length.
func (a act) schedule(clients int) (steps live.Schedule, length time.Duration) {
	for _, s := range a.scenes {
		steps = append(steps, live.Step{From: length, Rate: s.rate / float64(clients)})
		length += time.Duration(s.seconds) * time.Second
	}
	return steps, length
}
