package view

import (
	"fmt"
	"strings"

	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// Failure counts the requests that failed for one cause.
type Failure struct {
	// Cause is a word for scripts, such as "no_peer", and Text the same for people.
	Cause    string  `json:"cause"`
	Text     string  `json:"text"`
	Requests float64 `json:"requests"`
}

var failureTexts = map[ocsv1.Failure]string{
	ocsv1.Failure_FAILURE_UNSPECIFIED:      "a cause that only a later release can name",
	ocsv1.Failure_FAILURE_NO_PEER:          "no connected server can take them",
	ocsv1.Failure_FAILURE_UNKNOWN_REALM:    "there is no route for the realm",
	ocsv1.Failure_FAILURE_QUEUE_FULL:       "too many requests wait for the server",
	ocsv1.Failure_FAILURE_BAD_REQUEST:      "the requests are malformed or cannot be relayed",
	ocsv1.Failure_FAILURE_LOOP:             "the routes form a loop",
	ocsv1.Failure_FAILURE_TIMEOUT:          "the server does not answer in time",
	ocsv1.Failure_FAILURE_PEER_LOST:        "the link failed before the answer",
	ocsv1.Failure_FAILURE_BAD_ANSWER:       "the answers are malformed or too large",
	ocsv1.Failure_FAILURE_TOO_BUSY:         "the server answers 3004 (too busy)",
	ocsv1.Failure_FAILURE_PROTOCOL_ERROR:   "the next hop answers with a protocol error",
	ocsv1.Failure_FAILURE_UNABLE_TO_COMPLY: "the server answers 5012 (unable to comply)",
}

// KnownFailure folds the causes that later releases add into the unspecified one.
func KnownFailure(f ocsv1.Failure) ocsv1.Failure {
	if failureTexts[f] == "" {
		return ocsv1.Failure_FAILURE_UNSPECIFIED
	}
	return f
}

// Cause returns a word such as "no_peer", or "other".
func Cause(f ocsv1.Failure) string {
	if KnownFailure(f) == ocsv1.Failure_FAILURE_UNSPECIFIED {
		return "other"
	}
	return strings.ToLower(strings.TrimPrefix(f.String(), "FAILURE_"))
}

func failureOf(c *ocsv1.FailureCount) Failure {
	return Failure{Cause(c.GetFailure()), failureTexts[KnownFailure(c.GetFailure())], perSecond(c.GetRequests())}
}

// Result counts a server's answers with one code other than success, in a second.
type Result struct {
	Code         uint32  `json:"code"`
	Experimental bool    `json:"experimental"`
	Answers      float64 `json:"answers"`
}

func resultOf(c *ocsv1.ResultCount) Result {
	return Result{c.GetCode(), c.GetExperimental(), perSecond(c.GetAnswers())}
}

// Title returns "5012" or "experimental 5001".
func (r Result) Title() string {
	if r.Experimental {
		return fmt.Sprint("experimental ", r.Code)
	}
	return fmt.Sprint(r.Code)
}
