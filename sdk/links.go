package sdk

import (
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

const (
	// maxRepeatedRouteBytes is how much the routes may take while each link has its own
	// copy, which is the only form that every ocsd reads.
	maxRepeatedRouteBytes = 1 << 20
	// maxLinkBytes leaves a quarter of a message for what goes with the links.
	maxLinkBytes = 3 << 20
)

// SetLinks tells ocsd of the node's Diameter peers, for operators to see. It keeps
// the slice. Links with the same routes may share one slice of them, which is quicker.
func (n *Node) SetLinks(links []*ocsv1.Link) {
	list, cut := sendable(shareRoutes(links), maxLinkBytes)
	n.noteCut(cut)
	n.mu.Lock()
	defer n.mu.Unlock()
	n.outbox.links = list
	n.outbox.linksChanged = true
}

// shareRoutes lists each set of routes once, if the links would otherwise be large.
func shareRoutes(links []*ocsv1.Link) *ocsv1.Links {
	sets := routeSets{bySlice: map[routeSlice]uint32{}, byContent: map[string]uint32{}}
	numbers := make([]uint32, len(links))
	repeatedBytes := 0
	for i, link := range links {
		if len(link.GetRoutes()) > 0 {
			numbers[i] = sets.number(link.GetRoutes())
			repeatedBytes += sets.sizes[numbers[i]-1]
		}
	}
	if repeatedBytes <= maxRepeatedRouteBytes {
		return &ocsv1.Links{Links: links}
	}
	shared := &ocsv1.Links{RouteSets: sets.list}
	for i, link := range links {
		link = shallowCopy(link)
		link.Routes = nil
		link.RouteSet = numbers[i]
		shared.Links = append(shared.Links, link)
	}
	return shared
}

// routeSets numbers the distinct sets of routes from 1.
type routeSets struct {
	list      []*ocsv1.RouteSet
	sizes     []int
	bySlice   map[routeSlice]uint32
	byContent map[string]uint32
}

type routeSlice struct {
	first  **ocsv1.Route
	length int
}

func (s *routeSets) number(routes []*ocsv1.Route) uint32 {
	slice := routeSlice{&routes[0], len(routes)}
	if number := s.bySlice[slice]; number != 0 {
		return number
	}
	set := &ocsv1.RouteSet{Routes: routes}
	content, err := proto.Marshal(set)
	number := s.byContent[string(content)]
	if number == 0 || err != nil {
		s.list = append(s.list, set)
		s.sizes = append(s.sizes, len(content))
		number = uint32(len(s.list))
		s.byContent[string(content)] = number
	}
	s.bySlice[slice] = number
	return number
}

func shallowCopy(link *ocsv1.Link) *ocsv1.Link {
	copied := new(ocsv1.Link)
	link.ProtoReflect().Range(func(field protoreflect.FieldDescriptor, value protoreflect.Value) bool {
		copied.ProtoReflect().Set(field, value)
		return true
	})
	return copied
}
