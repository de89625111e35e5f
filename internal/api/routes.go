package api

import "github.com/ocsd-project/ocsd/sdk/ocsv1"

// RoutesOf returns the routes that lead to a link, given its node's route sets.
func RoutesOf(link *ocsv1.Link, sets []*ocsv1.RouteSet) []*ocsv1.Route {
	if number := link.GetRouteSet(); number > 0 && uint64(number) <= uint64(len(sets)) {
		return sets[number-1].GetRoutes()
	}
	return link.GetRoutes()
}
