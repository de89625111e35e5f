package base

import (
	"strconv"
	"strings"
)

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

// CommandName returns the short name of a request, such as ULR, or else its code.
func CommandName(code uint32) string {
	for _, known := range commandNames {
		if known.code == code {
			return known.short
		}
	}
	return strconv.FormatUint(uint64(code), 10)
}

// CommandCodes returns the codes that a short or long name stands for, in any letter
// case. PUR and SNR each stand for two, in different applications.
func CommandCodes(name string) (codes []uint32) {
	for _, known := range commandNames {
		if strings.EqualFold(name, known.short) || strings.EqualFold(name, known.long) {
			codes = append(codes, known.code)
		}
	}
	return codes
}
