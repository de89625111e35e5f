// Package sdk adds overload control to a Diameter client, server or agent.
//
// A [Node] holds a local copy of the overload state and decides from memory.
// [Node.Run] keeps the copy in step with ocsd; without it, a node still obeys the
// reports that it receives and protects the servers that it sends to.
//
// The front-end keeps its own Diameter stack. It makes a [Peer] for each adjacent
// node, and takes each request through a [Transaction]:
//
//	Begin, Decide, AppendRequestAVPs, Answered or Abandon, AppendAnswerAVPs
//
// It removes from every message the AVPs for which [doic.IsOverloadAVP] holds,
// hands them to the transaction, and appends what that gives back. Package
// godiameter does all this for programs built on go-diameter.
//
// # How it works
//
// A node has three tables, which a message's path reads without a lock: the reports of
// each key, the peers, and the flows. A flow counts one client's requests under one key.
//
// Decide applies the reports first. It takes into account what a DOIC client has abated
// already, and abates the rest. It then asks the next hop's limiter for room. A request
// that either of them stops is diverted if another candidate can take it; otherwise it
// is refused, or held briefly if it only lacks room.
//
// Run carries state both ways. [Node.Apply] puts ocsd's reports into the tables, and
// [Node.Poll] collects the flows' counts and the reports that were learned from answers.
package sdk
