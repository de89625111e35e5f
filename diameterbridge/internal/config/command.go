package config

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

// A Command is a command code, or the codes that a name stands for. PUR and SNR
// each stand for two, in different applications.
type Command struct {
	codes []uint32
}

var commandNames = []struct {
	code        uint32
	short, long string
}{
	{258, "RAR", "Re-Auth"},
	{265, "AAR", "AA"},
	{268, "DER", "Diameter-EAP"},
	{271, "ACR", "Accounting"},
	{272, "CCR", "Credit-Control"},
	{274, "ASR", "Abort-Session"},
	{275, "STR", "Session-Termination"},
	{300, "UAR", "User-Authorization"},
	{301, "SAR", "Server-Assignment"},
	{302, "LIR", "Location-Info"},
	{303, "MAR", "Multimedia-Auth"},
	{304, "RTR", "Registration-Termination"},
	{305, "PPR", "Push-Profile"},
	{306, "UDR", "User-Data"},
	{307, "PUR", "Profile-Update"},
	{308, "SNR", "Subscribe-Notifications"},
	{309, "PNR", "Push-Notification"},
	{316, "ULR", "Update-Location"},
	{317, "CLR", "Cancel-Location"},
	{318, "AIR", "Authentication-Information"},
	{319, "IDR", "Insert-Subscriber-Data"},
	{320, "DSR", "Delete-Subscriber-Data"},
	{321, "PUR", "Purge-UE"},
	{322, "RSR", "Reset"},
	{323, "NOR", "Notify"},
	{324, "ECR", "ME-Identity-Check"},
	{8388620, "PLR", "Provide-Location"},
	{8388621, "LRR", "Location-Report"},
	{8388622, "RIR", "LCS-Routing-Info"},
	{8388635, "SLR", "Spending-Limit"},
	{8388636, "SNR", "Spending-Status-Notification"},
	{8388645, "OFR", "MO-Forward-Short-Message"},
	{8388646, "TFR", "MT-Forward-Short-Message"},
	{8388647, "SRR", "Send-Routing-Info-for-SM"},
	{8388648, "ALR", "Alert-Service-Centre"},
	{8388649, "RDR", "Report-SM-Delivery-Status"},
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (c *Command) UnmarshalText(text []byte) error {
	name := strings.TrimSuffix(strings.ToLower(string(text)), "-request")
	if code, err := strconv.ParseUint(name, 0, 64); err == nil {
		if code > wire.MaxLength {
			return fmt.Errorf("%d is not between 0 and %d", code, wire.MaxLength)
		}
		c.codes = []uint32{uint32(code)}
		return nil
	}
	for _, known := range commandNames {
		if strings.EqualFold(name, known.short) || strings.EqualFold(name, known.long) {
			c.codes = append(c.codes, known.code)
		}
	}
	if len(c.codes) == 0 {
		return fmt.Errorf("unknown command %.60q: use its code, or a request's name such as ULR or Update-Location", text)
	}
	return nil
}

func (c *Command) has(code uint32) bool { return slices.Contains(c.codes, code) }
