package yamlfile

import (
	"encoding"
	"errors"
	"fmt"
	"math"
	"reflect"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"
)

func (d *decoder) scalar(n *yaml.Node, v reflect.Value, path string) error {
	if n.Kind != yaml.ScalarNode {
		return d.errorf(n, path, "expected one value, found %s", describe(n))
	}
	if isNull(n) {
		return d.errorf(n, path, "the value is missing")
	}
	if err := setScalar(v, n.Value); err != nil {
		return d.errorf(n, path, "%w", err)
	}
	return nil
}

func setScalar(v reflect.Value, text string) error {
	switch target := v.Addr().Interface().(type) {
	case encoding.TextUnmarshaler:
		return target.UnmarshalText([]byte(text))
	case *time.Duration:
		d, err := time.ParseDuration(strings.ToLower(text))
		if err != nil {
			return fmt.Errorf("%.60q is not a duration such as 500ms, 30s or 10m", text)
		}
		*target = d
		return nil
	}
	switch {
	case v.Kind() == reflect.String:
		v.SetString(text)
		return nil
	case v.Kind() == reflect.Bool:
		return setBool(v, text)
	case v.CanInt(), v.CanUint():
		return setInteger(v, text)
	case v.CanFloat():
		f, err := strconv.ParseFloat(text, v.Type().Bits())
		if err != nil || math.IsNaN(f) || math.IsInf(f, 0) {
			return fmt.Errorf("%.60q is not a number", text)
		}
		v.SetFloat(f)
		return nil
	}
	return fmt.Errorf("cannot be read into a %s", v.Type())
}

func setBool(v reflect.Value, text string) error {
	switch strings.ToLower(text) {
	case "true", "yes", "on":
		v.SetBool(true)
	case "false", "no", "off":
		v.SetBool(false)
	default:
		return fmt.Errorf("%.60q is neither true nor false", text)
	}
	return nil
}

// setInteger reads decimal, or hexadecimal after 0x. A leading zero does not
// make a number octal, and a fraction is not cut off.
func setInteger(v reflect.Value, text string) error {
	base := 10
	digits, hex := strings.CutPrefix(strings.ToLower(strings.ReplaceAll(text, "_", "")), "0x")
	if hex {
		base = 16
	}
	bits := v.Type().Bits()
	if v.CanUint() {
		n, err := strconv.ParseUint(digits, base, bits)
		if err != nil {
			return fmt.Errorf("%.60q is not a whole number from 0 to %d", text, uint64(math.MaxUint64)>>(64-bits))
		}
		v.SetUint(n)
		return nil
	}
	n, err := strconv.ParseInt(digits, base, bits)
	if errors.Is(err, strconv.ErrRange) {
		return fmt.Errorf("%.60q is out of range", text)
	} else if err != nil {
		return fmt.Errorf("%.60q is not a whole number", text)
	}
	v.SetInt(n)
	return nil
}
