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
package sdk
