package command

import (
	"context"
	"math"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/ocsd-project/ocsd/internal/api/view"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// defaultHistory leaves room for a thousand changes by operators, however many a storm has made.
const defaultHistory = 2000

// A history is some changes, oldest first.
type history struct {
	Changes []view.Change `json:"changes"`
	// NextPage is set if there are older ones.
	NextPage string `json:"next_page,omitempty"`
}

func (a *app) reportHistoryCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "history",
		Short: "List the changes that operators and ocsd have made, oldest first",
		Long: `List the changes that operators and ocsd have made, oldest first.

It lists the latest 2000, or with --since all from that time on. If older ones are
left out, it names the --page that has them.`,
		Example: `  ocsctl report history
  ocsctl report history --since 03:00
  ocsctl report history --limit 0 -o json | jq '.changes[0]'`,
		Args: arguments(),
	}
	from := sinceFlag(cmd)
	limit := cmd.Flags().Uint32("limit", defaultHistory, "list only the latest `number` of changes; 0 lists all")
	page := cmd.Flags().String("page", "", "go on with older changes, from the `token` that an earlier call gave")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		wanted := *limit
		if wanted == 0 || !from.IsZero() && !cmd.Flags().Changed("limit") {
			wanted = math.MaxInt32
		}
		h, err := a.fetchHistory(cmd.Context(), from, wanted, *page)
		if err != nil {
			return err
		}
		if h.NextPage != "" && a.format == formatTable {
			defer a.notef("note: there are older changes; add --page %s for the next page, or --limit 0 for all", h.NextPage)
		}
		return a.print(h, func(p *printer) {
			p.table("TIME AUTHOR ACTION KEY DETAIL REASON", view.List(h.Changes, changeRow))
		})
	}
	return cmd
}

func (a *app) fetchHistory(ctx context.Context, from *since, wanted uint32, page string) (history, error) {
	var changes []*ocsv1.Change
	for {
		request := &ocsv1.ListHistoryRequest{SinceTime: from.proto(), PageSize: wanted - uint32(len(changes)), PageToken: page}
		response, err := a.operator().ListHistory(ctx, request)
		if err != nil {
			return history{}, err
		}
		changes = append(response.GetChanges(), changes...)
		page = response.GetNextPageToken()
		if page == "" || len(changes) >= int(wanted) {
			break
		}
	}
	// An ocsd of an earlier release knows neither the time nor the size.
	changes = slices.DeleteFunc(changes, func(c *ocsv1.Change) bool { return c.GetTime().AsTime().Before(from.Time) })
	changes = changes[max(0, len(changes)-int(wanted)):]
	return history{view.List(changes, view.ChangeOf), page}, nil
}

func changeRow(c view.Change) []string {
	var key string
	if c.Key != nil {
		key = c.Title()
	}
	return []string{c.Time.Local().Format(time.RFC3339), c.Author, c.Action, key, c.Detail, c.Reason}
}
