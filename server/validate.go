package server

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// invalid is the error for a bad request. It starts with the field's name.
func invalid(field, format string, args ...any) error {
	return status.Error(codes.InvalidArgument, field+": "+fmt.Sprintf(format, args...))
}

// parseKey checks the key in a field of the message at path, such as "policy.".
func parseKey(path string, k *ocsv1.Key) (doic.Key, error) {
	key, err := api.ParseKey(k)
	if err != nil {
		return key, status.Error(codes.InvalidArgument, path+err.Error())
	}
	return key, nil
}

// checkText passes one line that a terminal shows as it is.
func checkText(text string, maxBytes int) error {
	if len(text) > maxBytes {
		return fmt.Errorf("longer than %d bytes", maxBytes)
	}
	if i := strings.IndexFunc(text, unicode.IsControl); i >= 0 {
		c, _ := utf8.DecodeRuneInString(text[i:])
		return fmt.Errorf("contains the control character %q", c)
	}
	return nil
}
