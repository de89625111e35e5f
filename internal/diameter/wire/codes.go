package wire

// Application-Ids of the base protocol (RFC 6733 section 2.4).
const (
	ApplicationCommon = 0
	ApplicationRelay  = 0xffffffff
)

// Command codes (RFC 6733 section 3.1, RFC 8506, 3GPP TS 29.272 and 29.219).
const (
	CmdCapabilitiesExchange       = 257
	CmdReAuth                     = 258
	CmdAccounting                 = 271
	CmdCreditControl              = 272
	CmdAbortSession               = 274
	CmdSessionTermination         = 275
	CmdDeviceWatchdog             = 280
	CmdDisconnectPeer             = 282
	CmdUpdateLocation             = 316
	CmdAuthenticationInformation  = 318
	CmdSpendingStatusNotification = 8388636
)

// IETF AVP codes (RFC 6733 section 4.5, RFC 7944, RFC 8506, RFC 5777).
const (
	AVPUserName                    = 1
	AVPCalledStationID             = 30
	AVPProxyState                  = 33
	AVPHostIPAddress               = 257
	AVPAuthApplicationID           = 258
	AVPAcctApplicationID           = 259
	AVPVendorSpecificApplicationID = 260
	AVPSessionID                   = 263
	AVPOriginHost                  = 264
	AVPSupportedVendorID           = 265
	AVPVendorID                    = 266
	AVPResultCode                  = 268
	AVPProductName                 = 269
	AVPDisconnectCause             = 273
	AVPAuthRequestType             = 274
	AVPAuthSessionState            = 277
	AVPFailedAVP                   = 279
	AVPProxyHost                   = 280
	AVPErrorMessage                = 281
	AVPRouteRecord                 = 282
	AVPDestinationRealm            = 283
	AVPProxyInfo                   = 284
	AVPDestinationHost             = 293
	AVPOriginRealm                 = 296
	AVPExperimentalResult          = 297
	AVPExperimentalResultCode      = 298
	AVPInbandSecurityID            = 299
	AVPDRMP                        = 301
	AVPCCRequestNumber             = 415
	AVPCCRequestType               = 416
	AVPSubscriptionID              = 443
	AVPSubscriptionIDData          = 444
	AVPSubscriptionIDType          = 450
	AVPAccountingRecordType        = 480
	AVPAccountingRecordNumber      = 485
	AVPQoSResources                = 508
)

// AVP codes of Vendor3GPP.
const (
	AVPServiceURN         = 525  // TS 29.214
	AVPMPSIdentifier      = 528  // TS 29.214
	AVPPublicIdentity     = 601  // TS 29.229
	AVPUARFlags           = 637  // TS 29.229
	AVPSessionPriority    = 650  // TS 29.229
	AVPUserIdentity       = 700  // TS 29.329
	AVPMSISDN             = 701  // TS 29.329
	AVPServiceInformation = 873  // TS 32.299
	AVPEmergencyServices  = 1538 // TS 29.273
	AVPUserIdentifier     = 3102 // TS 29.336
)

// Result codes (RFC 6733 section 7.1).
const (
	ResultSuccess                = 2001
	ResultUnableToDeliver        = 3002
	ResultRealmNotServed         = 3003
	ResultTooBusy                = 3004
	ResultLoopDetected           = 3005
	ResultApplicationUnsupported = 3007
	ResultInvalidHeaderBits      = 3008
	ResultUnknownPeer            = 3010
	ResultElectionLost           = 4003
	ResultUnknownSessionID       = 5002
	ResultInvalidAVPValue        = 5004
	ResultMissingAVP             = 5005
	ResultNoCommonApplication    = 5010
	ResultUnableToComply         = 5012
	ResultInvalidAVPLength       = 5014
	ResultInvalidMessageLength   = 5015
	ResultNoCommonSecurity       = 5017
)

// Values of Disconnect-Cause (RFC 6733 section 5.4.3).
const (
	DisconnectRebooting       = 0
	DisconnectBusy            = 1
	DisconnectDoNotWantToTalk = 2
)

// Values of CC-Request-Type (RFC 8506 section 8.3).
const (
	CCInitial     = 1
	CCUpdate      = 2
	CCTermination = 3
)

// Vendor3GPP is the Vendor-Id of 3GPP.
const Vendor3GPP = 10415

// FirstErrorResult is the lowest result that is neither informational nor a success.
const FirstErrorResult = 3000

// IsProtocolError reports whether an answer with the result has the E bit
// (RFC 6733 section 7.1.3).
func IsProtocolError(result uint32) bool { return result/1000 == 3 }
