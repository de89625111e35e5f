package server

import (
	"context"
	"errors"
	"log/slog"
	"runtime/debug"
	"time"

	grpcprometheus "github.com/grpc-ecosystem/go-grpc-middleware/providers/prometheus"
	middleware "github.com/grpc-ecosystem/go-grpc-middleware/v2"
	"github.com/grpc-ecosystem/go-grpc-middleware/v2/interceptors"
	grpcauth "github.com/grpc-ecosystem/go-grpc-middleware/v2/interceptors/auth"
	"github.com/grpc-ecosystem/go-grpc-middleware/v2/interceptors/logging"
	"github.com/grpc-ecosystem/go-grpc-middleware/v2/interceptors/recovery"
	"github.com/grpc-ecosystem/go-grpc-middleware/v2/interceptors/selector"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"

	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/process/logthrottle"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/server/internal/auth"
	"github.com/ocsd-project/ocsd/store"
)

// interceptors lists the middleware, outermost first.
func (s *Server) interceptors() []grpc.ServerOption {
	counts := grpcprometheus.NewServerMetrics()
	s.registry.MustRegister(counts)
	logger := logging.LoggerFunc(func(ctx context.Context, level logging.Level, message string, fields ...any) {
		s.log.Log(ctx, slog.Level(level), message, fields...)
	})
	logOptions := []logging.Option{logging.WithLogOnEvents(logging.FinishCall), logging.WithLevels(logLevel), logging.WithDisableLoggingFields(
		logging.SystemTag[0], logging.ComponentFieldKey, logging.MethodTypeFieldKey)}
	recovered := recovery.WithRecoveryHandler(func(cause any) error {
		s.log.Error("a call panicked", "cause", cause, "stack", string(debug.Stack()))
		return status.Error(codes.Internal, "internal error")
	})
	unary := []grpc.UnaryServerInterceptor{
		counts.UnaryServerInterceptor(),
		selector.UnaryServerInterceptor(logging.UnaryServerInterceptor(logger, logOptions...), selector.MatchFunc(notPerMessage)),
		s.logTroubleSeldom(),
		recovery.UnaryServerInterceptor(recovered),
		translateErrors,
	}
	stream := []grpc.StreamServerInterceptor{
		counts.StreamServerInterceptor(),
		logging.StreamServerInterceptor(logger, logOptions...),
		recovery.StreamServerInterceptor(recovered),
		s.endOnShutdown,
	}
	if s.config.mutualTLS() {
		unary = append(unary, grpcauth.UnaryServerInterceptor(auth.Authorize))
		stream = append(stream, grpcauth.StreamServerInterceptor(auth.Authorize))
	}
	return []grpc.ServerOption{grpc.ChainUnaryInterceptor(unary...), grpc.ChainStreamInterceptor(stream...)}
}

// notPerMessage leaves out the unary calls that front-ends make for each Diameter message.
func notPerMessage(_ context.Context, call interceptors.CallMeta) bool {
	return call.Service != ocsv1.NodeService_ServiceDesc.ServiceName
}

// logTroubleSeldom covers the calls that notPerMessage leaves out, with a line a second at most.
func (s *Server) logTroubleSeldom() grpc.UnaryServerInterceptor {
	var throttle logthrottle.Throttle
	return func(ctx context.Context, request any, info *grpc.UnaryServerInfo, handle grpc.UnaryHandler) (any, error) {
		response, err := handle(ctx, request)
		if level := logLevel(status.Code(err)); level > logging.LevelDebug && !notPerMessage(ctx, interceptors.NewServerCallMeta(info.FullMethod, nil, nil)) {
			caller, _ := peer.FromContext(ctx)
			if throttle.Allow(1, time.Second) {
				s.log.Log(ctx, slog.Level(level), "call refused", "grpc.method", info.FullMethod, "peer.address", caller.Addr.String(), "grpc.error", err)
			}
		}
		return response, err
	}
}

// logLevel raises only what the caller's own error would hide from whoever runs ocsd.
func logLevel(code codes.Code) logging.Level {
	switch code {
	case codes.Internal, codes.Unknown:
		return logging.LevelError
	case codes.PermissionDenied, codes.Unauthenticated, codes.ResourceExhausted:
		return logging.LevelWarn
	}
	return logging.LevelDebug
}

func translateErrors(ctx context.Context, request any, _ *grpc.UnaryServerInfo, handle grpc.UnaryHandler) (any, error) {
	response, err := handle(ctx, request)
	return response, toStatus(err)
}

// endOnShutdown sends streams to another replica; they would never end by themselves.
func (s *Server) endOnShutdown(service any, stream grpc.ServerStream, _ *grpc.StreamServerInfo, handle grpc.StreamHandler) error {
	ctx, cancel := context.WithCancel(stream.Context())
	defer cancel()
	defer context.AfterFunc(s.stopping, cancel)()
	err := handle(service, &middleware.WrappedServerStream{ServerStream: stream, WrappedContext: ctx})
	if err != nil && s.stopping.Err() != nil {
		err = errStopping
	}
	return toStatus(err)
}

// toStatus is where the errors of other packages get their codes.
func toStatus(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.As(err, new(*api.FieldError)):
		return status.Error(codes.InvalidArgument, err.Error())
	case errors.Is(err, store.ErrUnavailable), errors.Is(err, errStopping):
		return status.Error(codes.Unavailable, err.Error())
	case errors.Is(err, context.Canceled), errors.Is(err, context.DeadlineExceeded):
		return status.FromContextError(err).Err()
	}
	return err
}
