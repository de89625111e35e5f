package entries

// Overload holds the AVPs of RFC 7683, 7944, 8581, 8582 and 8583.
var Overload = []Entry{
	{301, "DRMP", enumerated, `PRIORITY_0 PRIORITY_1 PRIORITY_2 PRIORITY_3 PRIORITY_4 PRIORITY_5 PRIORITY_6 PRIORITY_7
		PRIORITY_8 PRIORITY_9 PRIORITY_10 PRIORITY_11 PRIORITY_12 PRIORITY_13 PRIORITY_14 PRIORITY_15`},
	{621, "OC-Supported-Features", grouped, "OC-Feature-Vector? SourceID? OC-Peer-Algo?"},
	{622, "OC-Feature-Vector", unsigned64, ""},
	{623, "OC-OLR", grouped, "OC-Sequence-Number OC-Report-Type OC-Reduction-Percentage? OC-Validity-Duration? SourceID? OC-Maximum-Rate?"},
	{624, "OC-Sequence-Number", unsigned64, ""},
	{625, "OC-Validity-Duration", unsigned32, ""},
	{626, "OC-Report-Type", enumerated, "HOST_REPORT REALM_REPORT PEER_REPORT"},
	{627, "OC-Reduction-Percentage", unsigned32, ""},
	{648, "OC-Peer-Algo", unsigned64, ""},
	{649, "SourceID", identity, ""},
	{650, "Load", grouped, "Load-Type? Load-Value? SourceID?"},
	{651, "Load-Type", enumerated, "HOST PEER"},
	{652, "Load-Value", unsigned64, ""},
	{670, "OC-Maximum-Rate", unsigned32, ""},
}
