package congestion

import (
	"errors"
	"fmt"
	"slices"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

// A member ties one line of a Grouped AVP's grammar to a field.
type member struct {
	code    uint32
	repeats bool
	append  func(dst []byte) []byte
	parse   func(data []byte) error
	absent  func() error // may be nil
}

// A group is a pointer to a struct that gives its members and its field Unknown.
type group[T any] interface {
	*T
	grammar() (members []member, unknown *[]byte)
}

func grouped[T any, G group[T]]() format[T] {
	return format[T]{
		append: func(dst []byte, code uint32, v T) []byte {
			members, unknown := G(&v).grammar()
			dst, start := wire.BeginGroup(dst, code, 0)
			for _, m := range members {
				dst = m.append(dst)
			}
			for avp := range wire.All(*unknown) {
				dst = wire.AppendAVP(dst, avp)
			}
			return wire.EndGroup(dst, start)
		},
		parse: func(data []byte) (T, error) {
			var v T
			members, unknown := G(&v).grammar()
			err := parseMembers(data, members, unknown)
			return v, err
		},
	}
}

var errCutShort = errors.New("a member is cut short or has a wrong length")

func parseMembers(data []byte, members []member, unknown *[]byte) error {
	seen := make([]bool, len(members))
	for len(data) > 0 {
		avp, rest, ok := wire.Next(data)
		if !ok {
			return errCutShort
		}
		data = rest
		i := slices.IndexFunc(members, func(m member) bool { return avp.Is(m.code) })
		if i < 0 {
			*unknown = wire.AppendAVP(*unknown, avp)
			continue
		}
		if seen[i] && !members[i].repeats {
			return fmt.Errorf("%s occurs twice", avpName(0, avp.Code()))
		}
		seen[i] = true
		if err := members[i].parse(avp.Data()); err != nil {
			return fmt.Errorf("%s: %w", avpName(0, avp.Code()), err)
		}
	}
	for i, m := range members {
		if !seen[i] && m.absent != nil {
			if err := m.absent(); err != nil {
				return err
			}
		}
	}
	return nil
}

func single[T any](code uint32, field *T, f format[T]) member {
	return member{
		code:   code,
		append: func(dst []byte) []byte { return f.append(dst, code, *field) },
		parse:  func(data []byte) (err error) { *field, err = f.parse(data); return err },
	}
}

func required[T any](code uint32, field *T, f format[T]) member {
	m := single(code, field, f)
	m.absent = func() error { return fmt.Errorf("%s is missing", avpName(0, code)) }
	return m
}

// withDefault is a member that is always written, but need not be there.
func withDefault[T any](code uint32, field *T, f format[T], byDefault T) member {
	m := single(code, field, f)
	m.absent = func() error { *field = byDefault; return nil }
	return m
}

// unlessZero is a member whose absence means the zero value.
func unlessZero[T comparable](code uint32, field *T, f format[T]) member {
	m := single(code, field, f)
	if *field == *new(T) {
		m.append = func(dst []byte) []byte { return dst }
	}
	return m
}

func optional[T any](code uint32, field **T, f format[T]) member {
	return unlessZero(code, field, format[*T]{
		append: func(dst []byte, code uint32, v *T) []byte { return f.append(dst, code, *v) },
		parse:  func(data []byte) (*T, error) { v, err := f.parse(data); return &v, err },
	})
}

func repeated[T any](code uint32, field *[]T, f format[T]) member {
	return member{
		code:    code,
		repeats: true,
		append: func(dst []byte) []byte {
			for _, v := range *field {
				dst = f.append(dst, code, v)
			}
			return dst
		},
		parse: func(data []byte) error {
			v, err := f.parse(data)
			*field = append(*field, v)
			return err
		},
	}
}
