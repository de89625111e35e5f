#!/usr/bin/env escript
%% An S6a client on Erlang/OTP's diameter, with OTP's own dictionary of RFC 7683.
%% It sends one request to a port on loopback, and prints what it decoded.
-mode(compile).
-export([main/1, peer_up/3, peer_down/3, pick_peer/4, prepare_request/3, handle_answer/4, handle_error/4]).
-include_lib("diameter/include/diameter.hrl").

-define(S6A, 16777251).
-define(HOST, "mme.edge.example").
-define(REALM, "edge.example").

dictionary() -> "
@id 16777251
@name s6a
@inherits diameter_gen_base_rfc6733
@inherits diameter_gen_doic_rfc7683
@messages
ULR ::= < Diameter Header: 316, REQ, PXY >
        < Session-Id > { Origin-Host } { Origin-Realm } { Destination-Realm } [ Destination-Host ]
        [ OC-Supported-Features ] * [ AVP ]
ULA ::= < Diameter Header: 316, PXY >
        < Session-Id > { Result-Code } { Origin-Host } { Origin-Realm } [ Error-Message ]
        [ OC-Supported-Features ] * [ OC-OLR ] * [ AVP ]
".

main([Port | DestinationHost]) ->
    {ok, [Forms]} = diameter_make:codec(dictionary(), [return, forms]),
    {ok, s6a, Beam} = compile:forms(Forms, []),
    {module, s6a} = code:load_binary(s6a, "s6a", Beam),
    ok = diameter:start(),
    ok = diameter:start_service(mme, [
        {'Origin-Host', ?HOST}, {'Origin-Realm', ?REALM}, {'Vendor-Id', 0}, {'Product-Name', "otp"},
        {'Auth-Application-Id', [?S6A]}, {decode_format, map},
        {application, [{dictionary, diameter_gen_base_rfc6733}, {module, ?MODULE}]},
        {application, [{alias, s6a}, {dictionary, s6a}, {module, ?MODULE}, {answer_errors, callback}]}]),
    true = diameter:subscribe(mme),
    {ok, _} = diameter:add_transport(mme, {connect, [
        {transport_config, [{raddr, {127, 0, 0, 1}}, {rport, list_to_integer(Port)}]}]}),
    receive #diameter_event{info = Info} when element(1, Info) == up -> ok end,
    Request = #{
        'Session-Id' => diameter:session_id(?HOST), 'Origin-Host' => ?HOST, 'Origin-Realm' => ?REALM,
        'Destination-Realm' => "example.net", 'Destination-Host' => DestinationHost,
        'OC-Supported-Features' => [#{'OC-Feature-Vector' => [1]}]},
    print(diameter:call(mme, s6a, ['ULR' | Request], [{timeout, 50000}])),
    ok = diameter:stop_service(mme).

print(#diameter_packet{msg = ['ULA' | Answer], errors = Errors}) ->
    #{'Result-Code' := Result, 'Origin-Host' := Origin, 'OC-Supported-Features' := [#{'OC-Feature-Vector' := [Vector]}]} = Answer,
    io:format("result ~b from ~s, features ~b, errors ~w~n", [Result, Origin, Vector, Errors]),
    [io:format("type ~b, sequence ~b, reduction ~b, validity ~b~n", [Type, Sequence, Reduction, Validity])
     || #{'OC-Report-Type' := Type, 'OC-Sequence-Number' := Sequence,
          'OC-Reduction-Percentage' := [Reduction], 'OC-Validity-Duration' := [Validity]} <- maps:get('OC-OLR', Answer, [])].

peer_up(_, _, State) -> State.
peer_down(_, _, State) -> State.
pick_peer([Peer], _, _, _) -> {ok, Peer}.
prepare_request(Packet, _, _) -> {send, Packet}.
handle_answer(Packet, _, _, _) -> Packet.
handle_error(Reason, _, _, _) -> {error, Reason}.
