package wire

// The AVP codes of QoS parameters (RFC 5624 section 5.1).
const (
	AVPTMOD1              = 495
	AVPTokenRate          = 496
	AVPBucketDepth        = 497
	AVPPeakTrafficRate    = 498
	AVPMinimumPolicedUnit = 499
	AVPMaximumPacketSize  = 500
	AVPTMOD2              = 501
	AVPBandwidth          = 502
	AVPPHBClass           = 503
)

// The AVP codes within QoS-Resources (RFC 5777 section 10.1).
const (
	AVPFilterRule           = 509
	AVPFilterRulePrecedence = 510
	AVPClassifier           = 511
	AVPClassifierID         = 512
	AVPProtocol             = 513
	AVPDirection            = 514
	AVPFromSpec             = 515
	AVPToSpec               = 516
	AVPNegated              = 517
	AVPIPAddress            = 518
	AVPIPAddressRange       = 519
	AVPIPAddressStart       = 520
	AVPIPAddressEnd         = 521
	AVPIPAddressMask        = 522
	AVPIPMaskWidth          = 523
	AVPPort                 = 530
	AVPPortRange            = 531
	AVPPortStart            = 532
	AVPPortEnd              = 533
	AVPUseAssignedAddress   = 534
	AVPDiffservCodePoint    = 535
	AVPFragmentationFlag    = 536
	AVPTCPFlags             = 543
	AVPTCPFlagType          = 544
	AVPICMPType             = 545
	AVPICMPTypeNumber       = 546
	AVPICMPCode             = 547
	AVPTimeOfDayCondition   = 560
	AVPTreatmentAction      = 572
	AVPQoSProfileID         = 573
	AVPQoSProfileTemplate   = 574
	AVPQoSSemantics         = 575
	AVPQoSParameters        = 576
	AVPExcessTreatment      = 577
)

// The AVP codes of RFC 7660 section 4.1. 3GPP uses the same four for others.
const (
	AVPECNIPCodepoint      = 628
	AVPCongestionTreatment = 629
	AVPFlowCount           = 630
	AVPPacketCount         = 631
)

// The groups in which a Credit-Control client reports usage (RFC 8506 section 8).
const (
	AVPUsedServiceUnit               = 446
	AVPMultipleServicesCreditControl = 456
)
