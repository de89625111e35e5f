package command

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/spf13/pflag"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"

	"github.com/ocsd-project/ocsd/internal/process/dial"
	"github.com/ocsd-project/ocsd/internal/process/tlsfiles"
	"github.com/ocsd-project/ocsd/internal/process/wait"
	"github.com/ocsd-project/ocsd/sdk"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

const (
	defaultTimeout    = 5 * time.Second
	completionTimeout = time.Second
	maxAttempts       = 3
	retryDelay        = 250 * time.Millisecond
)

func (a *app) operator() ocsv1.OperatorServiceClient { return ocsv1.NewOperatorServiceClient(&a.ocsd) }
func (a *app) fleet() ocsv1.FleetServiceClient       { return ocsv1.NewFleetServiceClient(&a.ocsd) }

// A connection reaches ocsd when it is first used. It gives each call a
// time-out and retries, and its errors are ready to print.
type connection struct {
	endpoints  []string
	timeout    time.Duration
	tls        bool
	files      tlsfiles.Files
	serverName string
	proxy      bool

	conn *grpc.ClientConn
}

func (c *connection) register(flags *pflag.FlagSet) {
	flags.StringSliceVar(&c.endpoints, "endpoints", []string{"127.0.0.1:7683"}, "the replicas of ocsd, as `HOST:PORT,...`")
	flags.DurationVar(&c.timeout, "timeout", defaultTimeout, "how long to wait for each answer of ocsd")
	flags.BoolVar(&c.tls, "tls", false, "use TLS; implied by the other TLS flags")
	flags.StringVar(&c.files.CA, "tls-ca", "", "PEM `file` of the authorities that sign ocsd's certificate (default: the system's)")
	flags.StringVar(&c.files.Cert, "tls-cert", "", "PEM `file` of your certificate, which carries your role")
	flags.StringVar(&c.files.Key, "tls-key", "", "PEM `file` of its private key")
	flags.StringVar(&c.serverName, "tls-server-name", "", "`name` to expect in ocsd's certificate (default: the endpoint's host)")
	flags.BoolVar(&c.proxy, "proxy", false, "connect through the proxy that HTTPS_PROXY names")
}

func (c *connection) secure() bool {
	return c.tls || c.files != tlsfiles.Files{} || c.serverName != ""
}

func (c *connection) dial(ctx context.Context) error {
	if c.conn != nil {
		return nil
	}
	if c.timeout <= 0 {
		return badArgument("--timeout", errors.New("must be above zero"))
	}
	to := sdk.Connection{Proxy: c.proxy}
	for _, endpoint := range c.endpoints {
		to.Endpoints = append(to.Endpoints, strings.TrimSpace(endpoint))
	}
	if c.secure() {
		source, err := tlsfiles.Load(c.files, nil)
		if err != nil {
			return invalid(err)
		}
		to.Credentials = source.ClientCredentials(c.serverName)
	}
	conn, err := sdk.Dial(to)
	if err != nil {
		return badArgument("--endpoints", err)
	}
	if err := c.awaitName(ctx, to.Endpoints); err != nil {
		conn.Close()
		return c.unreachable(err.Error())
	}
	c.conn = conn
	return nil
}

// awaitName gives the nameservers their own time, since one that is silent takes
// all of the default time-out. Whoever asks for a shorter one is in a hurry.
func (c *connection) awaitName(ctx context.Context, endpoints []string) error {
	switch {
	case c.proxy: // It looks the names up itself.
		return nil
	case c.timeout < defaultTimeout:
		return dial.AwaitName(ctx, c.timeout, endpoints...)
	}
	return dial.AwaitName(ctx, dial.LookupTimeout, endpoints...)
}

func (c *connection) close() {
	if c.conn != nil {
		c.conn.Close()
	}
}

// Invoke tries again when a replica fails or falls silent; the request id makes
// that harmless. If it reaches none in the first place it fails at once.
func (c *connection) Invoke(ctx context.Context, method string, req, resp any, options ...grpc.CallOption) error {
	if err := c.dial(ctx); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, c.timeout)
	defer cancel()
	var reached peer.Peer
	options = append(options, grpc.Peer(&reached))
	first, cancelFirst := context.WithTimeout(ctx, c.timeout/time.Duration(min(len(c.endpoints), 2)))
	defer cancelFirst()
	err := c.conn.Invoke(first, method, req, resp, options...)
	if status.Code(err) == codes.DeadlineExceeded && len(c.endpoints) > 1 { // The next replica has its turn.
		err = c.conn.Invoke(ctx, method, req, resp, options...)
	}
	for attempt := 1; attempt < maxAttempts && status.Code(err) == codes.Unavailable && reached.Addr != nil; attempt++ {
		wait.For(ctx, retryDelay)
		if again := c.conn.Invoke(ctx, method, req, resp, options...); status.Code(again) != codes.DeadlineExceeded {
			err = again
		}
	}
	err = c.explain(err)
	if _, writes := req.(interface{ GetRequestId() string }); writes && reached.Addr != nil && exitStatus(err) == exitUnavailable {
		return fmt.Errorf("%w; the change may or may not have been made", err)
	}
	return err
}

// NewStream leaves the time-out, and explain, to the caller.
func (c *connection) NewStream(ctx context.Context, desc *grpc.StreamDesc, method string, options ...grpc.CallOption) (grpc.ClientStream, error) {
	if err := c.dial(ctx); err != nil {
		return nil, err
	}
	return c.conn.NewStream(ctx, desc, method, options...)
}

// explain turns an error of gRPC into one line, with its exit status.
func (c *connection) explain(err error) error {
	s, ok := status.FromError(err)
	switch {
	case err == nil || !ok:
		return err
	case s.Code() == codes.DeadlineExceeded:
		return c.timedOut()
	case s.Code() == codes.Unimplemented:
		return fmt.Errorf("the ocsd that answered is of an older release, which lacks this command (%s)", s.Message())
	case s.Code() == codes.Unavailable && transportError.MatchString(s.Message()):
		return c.unreachable(s.Message())
	}
	return failure{exitStatusOf(s.Code()), fmt.Errorf("%v: %s", s.Code(), s.Message())}
}

func (c *connection) timedOut() error {
	return failure{exitUnavailable, fmt.Errorf("no answer from ocsd at %s within %v", strings.Join(c.endpoints, ","), c.timeout)}
}

// gRPC tells why a connection failed only in text, inside layers of its own words.
var (
	transportError = regexp.MustCompile(`connection error|connection active|error reading from server|closing transport|remote error: tls:|^(read|write) tcp`)
	wrapping       = regexp.MustCompile(`^.*(desc = "?|transport: |Error while dialing: |dial tcp[^ ]*( [^ ]+)?: |connect: |handshake failed: )|"$`)
)

func (c *connection) unreachable(message string) error {
	cause := strings.ReplaceAll(wrapping.ReplaceAllString(message, ""), `\"`, `"`)
	code := exitUnavailable
	switch {
	case strings.Contains(cause, "health check"):
		cause = "no replica is ready; has etcd lost its quorum?"
	case strings.Contains(cause, "connection refused"):
		cause += "; is it running?"
	case strings.Contains(cause, "remote error: tls:") || strings.Contains(cause, "x509:"):
		code = exitDenied
	case strings.Contains(cause, "server preface") && !strings.Contains(cause, "closed network connection") && !c.secure():
		cause += "; is this its gRPC port, and does it want TLS (--tls-ca)?"
	}
	return failure{code, fmt.Errorf("cannot reach ocsd at %s: %s", strings.Join(c.endpoints, ","), cause)}
}
