"""A Diameter agent's overload control in three calls to ocsd.

The agent relays S6a from an MME to two HSSs. Its Diameter stack is left out:
serve() stands for the HSSs. docs/unary.md says how to run this.
"""

import collections
import sys

import grpc

from ocs.v1 import node_pb2_grpc, report_pb2, transaction_pb2 as ocs

S6A = 16777251
REALM = "example.net"
AGENT = ocs.FrontEnd(identity="python.example.net", realm=REALM)
SERVERS = [ocs.Candidate(identity=f"hss{n}.example.net") for n in (1, 2)]
TIMEOUT = 5  # seconds; a real agent would wait a few milliseconds


def serve(host, avps=None):
    return ocs.DiameterAnswer(origin_host=host, origin_realm=REALM, result_code=2001, avps=avps)


def request(host="", avps=None):
    return ocs.DiameterRequest(
        application_id=S6A,
        origin_host="mme.example.net",
        origin_realm=REALM,
        destination_host=host,
        destination_realm=REALM,
        avps=avps,
    )


def show_decisions(ocsd):
    """Decides 1,000 realm-routed requests of a client without DOIC."""
    outcomes = collections.Counter()
    for _ in range(1000):
        call = ocs.DecideRequest(front_end=AGENT, request=request(), candidates=SERVERS)
        decision = ocsd.Decide(call, timeout=TIMEOUT)
        if decision.action == ocs.ACTION_THROTTLE:
            outcomes[f"answered {decision.result_code}"] += 1
        else:
            # Send it on, with decision.avps.encoded appended.
            outcomes[f"sent to {decision.candidate}"] += 1
    for outcome, count in sorted(outcomes.items()):
        print(f"  {count} {outcome}")


def main(endpoint):
    ocsd = node_pb2_grpc.NodeServiceStub(grpc.insecure_channel(endpoint))
    hss1, hss2 = (server.identity for server in SERVERS)

    print("Decide:")
    show_decisions(ocsd)

    print(f"Stamp an answer of {hss1} for a client with DOIC:")
    with_doic = request(hss1, ocs.OverloadAvps(features=ocs.Features(vector=1)))
    call = ocs.StampRequest(front_end=AGENT, request=with_doic, answer=serve(hss1))
    avps = ocsd.Stamp(call, timeout=TIMEOUT).avps
    for report in avps.reports:
        print(f"  reduce by {report.reduction}% for {report.validity.seconds} s")
    print(f"  append {avps.encoded.hex()}")

    print(f"Observe that {hss2} wants no traffic for 10 s, and decide again:")
    report = ocs.OverloadReport(type=report_pb2.REPORT_TYPE_HOST, sequence=1, reduction=100)
    report.validity.seconds = 10
    answer = serve(hss2, ocs.OverloadAvps(features=ocs.Features(vector=1), reports=[report]))
    ocsd.Observe(ocs.ObserveRequest(front_end=AGENT, request=request(hss2), answer=answer), timeout=TIMEOUT)
    show_decisions(ocsd)


if __name__ == "__main__":
    try:
        main(sys.argv[1] if len(sys.argv) > 1 else "127.0.0.1:7683")
    except grpc.RpcError as error:
        # A real agent would relay the request as if there were no overload.
        sys.exit(f"ocsd: {error.code().name}: {error.details()}")
