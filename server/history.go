package server

import (
	"context"
	"math"
	"strconv"

	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

func (s *operatorService) ListHistory(ctx context.Context, request *ocsv1.ListHistoryRequest) (*ocsv1.ListHistoryResponse, error) {
	before := uint64(math.MaxUint64)
	if token := request.GetPageToken(); token != "" {
		var err error
		if before, err = strconv.ParseUint(token, 10, 64); err != nil {
			return nil, api.Invalid("page_token", "it is not one that ocsd gave out")
		}
	}
	size := int(request.GetPageSize())
	if size == 0 || size > historyPage {
		size = historyPage
	}
	if err := s.store.Sync(ctx); err != nil {
		return nil, err
	}
	changes, next := s.store.HistoryPage(request.GetSinceTime().AsTime(), before, size)
	response := &ocsv1.ListHistoryResponse{Changes: changes}
	if next != 0 {
		response.NextPageToken = strconv.FormatUint(next, 10)
	}
	return response, nil
}
