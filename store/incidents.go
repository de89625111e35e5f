package store

import (
	"fmt"
	"maps"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// maxIncidents is how many incidents are kept. A new one displaces the oldest that has ended.
const maxIncidents = 1000

func incidentPath(id uint64) string { return fmt.Sprintf("%s/%010d", incidentsDir, id) }

// incidents holds the stored incidents by id.
type incidents map[uint64]*ocsv1.Incident

func (all incidents) note(record proto.Message, present bool) {
	if incident, ok := record.(*ocsv1.Incident); ok && present {
		all[incident.GetId()] = incident
	} else if ok {
		delete(all, incident.GetId())
	}
}

func (all incidents) oldestFirst() []*ocsv1.Incident {
	list := make([]*ocsv1.Incident, 0, len(all))
	for _, id := range slices.Sorted(maps.Keys(all)) {
		list = append(list, all[id])
	}
	return list
}

// Incidents returns all that are kept, oldest first. They are shared and never change.
func (s *Store) Incidents() []*ocsv1.Incident {
	s.mirror.mu.RLock()
	defer s.mirror.mu.RUnlock()
	return s.mirror.incidents.oldestFirst()
}

// SetIncidents stores as many incidents as the write has room for, and returns how many.
func (tx *Tx) SetIncidents(list []*ocsv1.Incident) (stored int) {
	held := tx.mirror.incidents
	ended := slices.DeleteFunc(held.oldestFirst(), func(i *ocsv1.Incident) bool { return !i.GetEnded() })
	count := len(held)
	for ; stored < len(list) && !tx.Full(); stored++ {
		incident := list[stored]
		tx.put(incidentPath(incident.GetId()), incident)
		if held[incident.GetId()] == nil {
			count++
		}
		if count > maxIncidents && len(ended) > 0 {
			tx.put(incidentPath(ended[0].GetId()), (*ocsv1.Incident)(nil))
			ended = ended[1:]
			count--
		}
	}
	return stored
}
