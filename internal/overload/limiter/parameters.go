package limiter

// The law's numbers. Times are in seconds. Each was chosen on one draw of servers and
// checked on others (package judge); none is sharp, and a fifth more or less costs little.

// Measuring.
const (
	// slotLength is the time over which the recent rate and a sample are taken: several
	// answers, even from a server that sends them in batches.
	slotLength = 0.2
	// steadySpan is the time over which the steady rates are taken. It outlasts a pause.
	steadySpan = 1.0
	// longSlots make up the long sample.
	longSlots = 8
	// firstSample is the size of the first one, which is looked at again as it doubles.
	firstSample = 8
	// The latest latency is a mean over latencySpan, and over at least latencyMemory answers.
	latencySpan   = 0.05
	latencyMemory = 8
	// The median latency moves by at most one part in medianSteps of the patience, so a
	// run of slow answers does not carry it off. The jitter moves in the same way.
	medianSteps = 40
	jitterSteps = 8
	// varianceMemory is the fewest answers over which the variance is taken.
	varianceMemory = 128
	// caution is the standard errors by which a sample's mean is taken to be too low.
	caution     = 1.0
	lossCaution = 2.0
	scoutPlaces = 5
	scoutTime   = 0.05
	recovery    = 0.5
	waitingGain = 0.5
	// firstDeviation and unknownLoss are assumed until answers tell better.
	firstDeviation = 0.015
	unknownLoss    = 0.5
)

// Lost requests.
const (
	// grace is how far past the median latency a request is written off. It is above
	// any queue that the law allows, or that queue could not be seen.
	grace = 0.25
	// stallPatience is added for a request that nothing has overtaken.
	stallPatience = 1.5
	// lossMargin is the share that may be lost beyond the usual one. It is above chance,
	// and the refusals cost even a server that works for them only a few percent.
	lossMargin   = 0.12
	lossPatience = 1.5
	probeMargin  = 0.01
	// maxLoss keeps the formulas finite for a server that fails nearly everything.
	maxLoss = 0.95
)

// The allowance for the server's queue.
const (
	// Against chance in arrivals and service, the queue is the square root of: the
	// answers in chanceTime, pipeChance of the pipe, and doomedChance of the flights
	// that will be lost. That is 4 requests at 500 a second, before the other two.
	chanceTime   = 0.03
	pipeChance   = 0.5
	doomedChance = 1.2
	// minQueue covers the delays of schedulers and sockets on a real host.
	minQueue = 0.004
	// unevenGain is the queue for each second of deviation in the unloaded latency.
	unevenGain = 0.15
	// separateGain is the queue for each second by which load has raised the jitter.
	// With a queue for each shard that feeds itself, up to separateBaselines, which keep
	// nine tenths of the shards busy, or up to maxLatency, beyond which answers come late.
	separateGain      = 1.3
	separateBaselines = 8
	maxLatency        = 0.28
	// Urgent requests may add urgentQueue and urgentPlaces to the server's queue.
	urgentQueue  = 0.04
	urgentPlaces = 4
	// growth is the part of the pipe that is added while no queue shows at all.
	growth = 0.15
	// minRate keeps some requests going to a server that answers none.
	minRate = 3
	// steerTime is the quickest correction of the requests in flight. Any quicker is a burst.
	steerTime = 0.03
)

// The two states.
const (
	// openQueue is the queue that the server may have in the open state. A pause or a
	// rise in network delay up to this long holds nothing back.
	openQueue = 0.2
	// firstWindow is small, because every bridge and command has one.
	firstWindow = 3
	// saturatedShare of openQueue shows that the server is full, and ends slow start.
	saturatedShare = 0.25
	// Overload begins when more than fewWaiting requests are held and their number still
	// grows after overloadAfter. The pauses of a healthy server are shorter.
	overloadAfter = 0.6
	// Overload ends below negligibleShedding, as a share of the answers. That share starts
	// from presumedShedding and is capped there, so the end comes 2 s after the last refusal.
	negligibleShedding = 0.03
	fewRefusals        = 20
	presumedShedding   = 0.2
	// A request is held for up to longWait, which leaves a tenth of a client's usual
	// second for the answer. In overload, shortWait is enough to keep the server fed.
	longWait  = 0.9
	shortWait = 0.035
)

// Probes.
const (
	// A probe begins in every probeSlots-th slot, and in the next earlySlots-th if the
	// last one raised the baseline or lowered it below notableFall of what it was.
	probeSlots     = 20
	earlySlots     = 2
	notableFall    = 0.92
	deepProbeDepth = 0.7
	againRaise     = 1
	// Its window is just under the pipe, so that a baseline that is too high comes down.
	probeDepth    = 0.88
	probeSeparate = 0.5
	idleShare     = 0.25
	spareShare    = 0.5
	// It lasts for probeLength once the flights fit that window, and at most maxProbe.
	probeLength = 0.12
	maxProbe    = 0.45
	// The throughput has fallen if it is below notableDrop of its peak by dropDeviations
	// times what chance explains.
	notableDrop    = 0.95
	dropDeviations = 2.0
)
