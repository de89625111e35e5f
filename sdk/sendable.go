package sdk

import (
	"strings"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// A message that is too large, or has text that is not UTF-8, ends the stream. The next
// stream would carry the same state, so the node would never reach ocsd again. This file
// prevents that for every field, whatever limits of its own it has.

// sendable returns a message that can be sent, and takes over the one that it is given.
// The links are spared, since they are not sent again until they change.
func (n *Node) sendable(message *ocsv1.SyncRequest) *ocsv1.SyncRequest {
	const framing = 16
	links := message.GetLinks()
	message.Links = nil
	message, cut := sendable(message, api.MaxRequestBytes-proto.Size(links)-framing)
	message.Links = links
	n.noteCut(cut)
	return message
}

func (n *Node) noteCut(list protoreflect.FullName) {
	if list != "" && n.cutLog.Allow(1, time.Minute) {
		n.log.Warn("a list is too long for a message to ocsd, and its end is left out", "list", string(list))
	}
}

// sendable returns the message as it is, or else a copy with valid text whose largest
// lists are cut to fit the limit. It names the first list that it cut.
func sendable[M proto.Message](message M, limit int) (fitted M, cut protoreflect.FullName) {
	if encoded, err := proto.Marshal(message); err == nil && len(encoded) <= limit {
		return message, ""
	}
	message = proto.CloneOf(message)
	repairText(message.ProtoReflect())
	for excess := proto.Size(message) - limit; excess > 0; excess = proto.Size(message) - limit {
		largest := largestList(message.ProtoReflect())
		if largest.bytes == 0 {
			break
		}
		// Half at most goes in one round, so that a list beside it takes its turn.
		length := largest.list.Len()
		largest.list.Truncate(length - max(1, min(length/2, length*excess/largest.bytes)))
		if cut == "" {
			cut = largest.name
		}
	}
	return message, cut
}

type sizedList struct {
	list  protoreflect.List
	name  protoreflect.FullName
	bytes int
}

// largestList looks in a message and in those that it holds singly.
func largestList(m protoreflect.Message) (largest sizedList) {
	m.Range(func(field protoreflect.FieldDescriptor, value protoreflect.Value) bool {
		var found sizedList
		switch {
		case field.IsList():
			alone := m.New()
			alone.Set(field, value)
			found = sizedList{value.List(), field.FullName(), proto.Size(alone.Interface())}
		case field.Message() != nil && !field.IsMap():
			found = largestList(value.Message())
		}
		if found.bytes > largest.bytes {
			largest = found
		}
		return true
	})
	return largest
}

func repairText(m protoreflect.Message) {
	m.Range(func(field protoreflect.FieldDescriptor, value protoreflect.Value) bool {
		switch {
		case field.IsMap():
		case field.IsList():
			for i, list := 0, value.List(); i < list.Len(); i++ {
				list.Set(i, repaired(field, list.Get(i)))
			}
		default:
			m.Set(field, repaired(field, value))
		}
		return true
	})
}

func repaired(field protoreflect.FieldDescriptor, value protoreflect.Value) protoreflect.Value {
	switch {
	case field.Kind() == protoreflect.StringKind:
		return protoreflect.ValueOfString(strings.ToValidUTF8(value.String(), "\uFFFD"))
	case field.Message() != nil:
		repairText(value.Message())
	}
	return value
}
