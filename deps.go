// Package ocsd pins dependencies while the tree is being laid out.
package ocsd
import (
_ "go.etcd.io/etcd/server/v3/embed"
_ "go.etcd.io/etcd/server/v3/etcdserver/api/v3client"
_ "go.etcd.io/etcd/client/v3/concurrency"
_ "github.com/grpc-ecosystem/go-grpc-middleware/providers/prometheus"
_ "github.com/grpc-ecosystem/go-grpc-middleware/v2/interceptors/logging"
_ "github.com/fiorix/go-diameter/v4/diam/sm"
_ "github.com/spf13/cobra"
_ "github.com/prometheus/client_golang/prometheus/testutil"
_ "github.com/anishathalye/porcupine"
_ "pgregory.net/rapid"
_ "github.com/gopacket/gopacket/pcapgo"
_ "github.com/rogpeppe/go-internal/testscript"
_ "go.yaml.in/yaml/v3"
_ "golang.org/x/text/encoding/unicode"
_ "golang.org/x/sys/unix"
)
