package limiter

// The law's numbers. Times are in seconds. They were chosen on one draw of servers and
// checked on others, by package judge.

// Measuring.
const (
	// slotLength is the time over which the recent rate and a sample are taken: several
	// answers, even from a server that sends them in batches.
	slotLength = 0.2
	// steadySpan is the time over which the steady rates are taken. It outlasts a pause.
	steadySpan = 1.0
	// longSlots make up the long sample, in which even a small server has a hundred answers.
	longSlots = 8
	// The first sample is looked at with firstSample flights, and again each time that
	// it doubles, up to earlyFlights. Later, slow start has made a queue.
	firstSample  = 8
	earlyFlights = 64
	// The latest latency is a mean over latencySpan, which is shorter than any queue
	// that matters, and over at least latencyMemory answers, so that no single one decides.
	latencySpan   = 0.05
	latencyMemory = 8
	// The jitter moves by at most one part in jitterSteps, so one slow answer does not carry it off.
	jitterSteps = 8
	// varianceMemory is the fewest answers that show the tail of uneven work.
	varianceMemory = 128
	// Traffic is light, and shows that variance, while the server's queue is under
	// lightAllowances times the allowance.
	lightAllowances = 2
	// firstDeviation and unknownLoss are assumed until answers tell better. Both are
	// high, since a healthy server must not be taken for a full one.
	firstDeviation = 0.015
	unknownLoss    = 0.3
)

// Moving the baseline. It errs high, so each of these leans that way.
const (
	// A sample's mean latency is taken to be too low by caution standard errors, and
	// its losses by lossCaution.
	caution     = 1.0
	lossCaution = 2.0
	// The usual loss is lowered only by a sample that is lossSure standard errors below
	// it. Among so many samples, some are two below by chance.
	lossSure = 3
	// A probe raises the latency if it is above it by raiseCaution standard errors and
	// by raiseFloor, which is what a busy host adds.
	raiseCaution = 1.5
	raiseFloor   = 0.002
)

// Lost requests.
const (
	// lossGrace is how far past the usual latency a request is written off. It is above
	// any queue that the law allows, or that queue could not be seen.
	lossGrace = 0.25
	// stallGrace is added for a request that nothing has overtaken. It is more than
	// a client waits, so the backlog of a stalled server stays in the window.
	stallGrace = 1.5
	// With fewFlights in flight, a server is silent after twice the loss timeout.
	fewFlights = 6
	// The usual latency can cross the loss timeout in usualSpan, and in no fewer than
	// usualSteps answers. So it keeps ahead of a queue that builds up.
	usualSpan  = 0.1
	usualSteps = 10
	// maxSlowShare keeps the usual latency at the median or above.
	maxSlowShare = 0.5
	// maxUsual is past the time-out of any client.
	maxUsual = 10
	// If lateShare of the lost flights are answered after all, they were in a backlog.
	lateShare = 0.15
	// Lost flights get places for a usual latency of at most usualBaselines. Any more
	// would let a backlog make room for itself.
	usualBaselines = 2.0
	// lossMargin is the share that may be lost beyond the usual one. It is above chance,
	// and the refusals cost even a server that works for them only a few percent.
	lossMargin = 0.1
	// maxLoss keeps the formulas finite for a server that fails nearly everything.
	maxLoss = 0.95
)

// The allowance for the server's queue.
const (
	// Arrivals and service vary at random, by about the square root of their number. So
	// the queue is the square root of a sum: the answers in noiseSpan, pipeNoise of the
	// pipe, and lossNoise of the flights that will be lost. The first alone gives 4
	// requests at 500 a second.
	noiseSpan = 0.03
	pipeNoise = 0.45
	lossNoise = 1.2
	// minQueue covers the delays of schedulers and sockets on a real host.
	minQueue = 0.005
	// unevenGain is the queue for each second of deviation in the unloaded latency.
	unevenGain = 0.15
	// shardGain is the queue for each second by which load has raised the jitter.
	// With a queue for each shard, a longer queue raises the jitter again, so there are
	// two caps. shardBaselines keep nine tenths of the shards busy, and beyond
	// maxLatency answers come late.
	shardGain      = 1.1
	shardBaselines = 8
	maxLatency     = 0.28
	// Urgent requests may add urgentQueue and urgentPlaces to the server's queue, so
	// that they need not wait for a place.
	urgentQueue  = 0.04
	urgentPlaces = 4
)

// Growing the window, and keeping it from closing.
const (
	// firstWindow is small, because every bridge and command has one.
	firstWindow = 3
	// In slow start each answer adds a place. The first earlyFlights add earlyGrowth,
	// which makes up for the small first window. In overload each adds overloadedGrowth.
	earlyGrowth      = 2
	overloadedGrowth = 0.5
	// An answer that is quicker than workShare of the baseline took no work, and adds nothing.
	workShare = 0.5
	// A server is idle while its queue is under idleShare of the allowance. The window
	// then gains growth of the pipe, since a far server would take long to fill by the
	// allowance alone. After idleTime, which outlasts a probe, slow start resumes.
	idleShare = 0.3
	growth    = 0.25
	idleTime  = 0.4
	// minRate keeps some requests going to a server that answers none.
	minRate = 3
	// A request goes whatever the window if none has gone in the time of silentAnswers,
	// and at least shortestSilence, so these add little to any backlog. In the open
	// state openSilence is enough, for a few tries must fit into longWait.
	silentAnswers   = 4
	shortestSilence = 0.05
	openSilence     = 0.15
	// steerTime is the quickest correction of the requests in flight. Any quicker is a burst.
	steerTime = 0.03
)

// The two states.
const (
	// openQueue is the queue that the server may have in the open state. A pause, or a
	// rise in network delay, of up to half as long holds nothing back.
	openQueue = 0.2
	// saturatedShare of openQueue shows that the server is full, and ends slow start.
	saturatedShare = 0.3
	// Overload begins when the server has been full for saturatedFor, which a few slow
	// answers are not, and the number of held requests still grows after overloadAfter.
	// The pauses of a healthy server are shorter.
	saturatedFor  = 0.1
	overloadAfter = 0.55
	// That number must be more than the random variation of the arrivals in
	// waitingNoiseSpan, and more than the server answers in notableWait.
	waitingNoiseSpan = 0.25
	notableWait      = 0.08
	// Overload ends below negligibleShedding, as a share of the answers. That share starts
	// from presumedShedding and is capped there, so the end comes 2 s after the last
	// refusal. For the cap, a server counts as having at least fewRefusals answers a second.
	negligibleShedding = 0.03
	presumedShedding   = 0.2
	fewRefusals        = 20
	// A request is held for up to longWait, which leaves a tenth of a client's usual
	// second for the answer. In overload, shortWait is enough to keep the server fed.
	longWait  = 0.9
	shortWait = 0.035
	// patientWait replaces shortWait for a rank that surely fits, which has only to outlast
	// the first backlog. It does so for a repeated command too, since a short queue would
	// leave it to chance which orders pass.
	patientWait = 0.7
)

// Probes.
const (
	// A regular probe begins in every probeSlots-th slot, so that probes cost under 1% of
	// the goodput. One that is asked for early begins in the next earlySlots-th.
	probeSlots = 15
	earlySlots = 2
	// Its window is just under the pipe, so that a baseline that is too high comes down.
	// If it comes down to notableFall of what it was, the next has deepProbeDepth.
	probeDepth     = 0.9
	notableFall    = 0.94
	deepProbeDepth = 0.75
	// Its sample begins after probeDelay, in which the queue drains. It lasts for
	// probeLength once the flights fit its window, and at most maxProbe.
	probeDelay  = 0.04
	probeLength = 0.08
	maxProbe    = 0.45
	// A long probe lasts for more than the second by which clocks may differ. One is due
	// in every longProbeSlots-th slot, and takes longCut off the pipe for each level of
	// creep, which costs 1% of the goodput. At maxCreep it undoes a baseline that has
	// doubled. An interval without a raise takes creepFade off the level.
	longProbe      = 1.5
	longProbeSlots = 120
	longCut        = 0.15
	maxCreep       = 4
	creepFade      = 0.5
	// The throughput has fallen if it is below notableDrop of its peak by dropDeviations
	// times what chance explains. Other bridges do not push it below severeDrop.
	notableDrop    = 0.95
	severeDrop     = 0.6
	dropDeviations = 2.0
	// It counts as at least steadyShare of the steady rate, since a pause is no fall.
	steadyShare = 0.8
)
