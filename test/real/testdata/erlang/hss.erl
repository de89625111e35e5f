%% A server on Erlang/OTP's diameter, which runs a process for each request.
%% It answers S6a, and Gx and Gy for the recorded captures, always with 2001.
-module(hss).
-export([build/1, main/1, peer_up/4, peer_down/4, handle_request/4]).
-include_lib("diameter/include/diameter.hrl").

-define(HOST, "hss1.example.net").
-define(REALM, "example.net").
-define(VENDOR_3GPP, 10415).

applications() ->
    [{s6a, 16777251, [{"AI", 318}, {"UL", 316}]},
     {gx, 16777238, [{"CC", 272}]},
     {gy, 4, [{"CC", 272}]}].

%% Writes the dictionaries to Dir, and prints how many rounds of spin/1 take 1 ms.
%% That is measured once, so that every start of the server has the same capacity.
build([Dir]) ->
    [compile_dictionary(Dir, Application) || Application <- applications()],
    Rounds = 100000,
    Microseconds = lists:min([element(1, timer:tc(fun() -> spin(Rounds) end)) || _ <- lists:seq(1, 500)]),
    io:format("~b", [Rounds * 1000 div Microseconds]),
    halt().

%% The dictionary is lenient: it names only what an answer needs.
compile_dictionary(Dir, {Name, Id, Commands}) ->
    Head = io_lib:format("@id ~b~n@name ~s~n@inherits diameter_gen_base_rfc6733~n@messages~n", [Id, Name]),
    Messages = [io_lib:format(
        "~sR ::= < Diameter Header: ~b, REQ, PXY > < Session-Id > * [ AVP ]~n"
        "~sA ::= < Diameter Header: ~b, PXY > < Session-Id > { Result-Code } { Origin-Host } { Origin-Realm } * [ AVP ]~n",
        [Prefix, Code, Prefix, Code]) || {Prefix, Code} <- Commands],
    {ok, [Forms]} = diameter_make:codec(lists:flatten([Head, Messages]), [return, forms]),
    {ok, Name, Beam} = compile:forms(Forms, []),
    ok = file:write_file(filename:join(Dir, atom_to_list(Name) ++ ".beam"), Beam).

main([Port | Variant]) ->
    Work = work(Variant),
    ok = diameter:start(),
    ok = diameter:start_service(hss, [
        {'Origin-Host', ?HOST}, {'Origin-Realm', ?REALM}, {'Vendor-Id', 0}, {'Product-Name', "otp"},
        {'Auth-Application-Id', [Id || {_, Id, _} <- applications()]},
        {decode_format, map}, {string_decode, false}, {strict_mbit, false},
        {application, [{dictionary, diameter_gen_base_rfc6733}, {module, [?MODULE, Work]}]}
        | [{application, [{dictionary, Name}, {module, [?MODULE, Work]}]} || {Name, _, _} <- applications()]]),
    {ok, _} = diameter:add_transport(hss, {listen, [{transport_config,
        [{ip, {127, 0, 0, 1}}, {port, list_to_integer(Port)}, {reuseaddr, true}, {nodelay, true}]}]}).

%% Returns what a request costs, as a function of its name.
work(["one-pool"]) ->
    Pool = start_pool(5),
    fun(_) -> use_worker(Pool, 10) end;
work(["two-pools"]) ->
    AIR = start_pool(8),
    ULR = start_pool(4),
    fun('AIR') -> use_worker(AIR, 10);
       ('ULR') -> use_worker(ULR, 40)
    end;
work(["cpu", Text]) ->
    Rounds = list_to_integer(Text),
    fun(_) -> spin(Rounds) end.

spin(0) -> ok;
spin(Rounds) -> spin(Rounds - 1).

%% A pool lends its workers in the order of asking. Its queue has no bound.
start_pool(Workers) -> spawn(fun() -> pool(Workers, queue:new()) end).

pool(Idle, Waiting) ->
    case Idle > 0 andalso queue:out(Waiting) of
        {{value, Next}, Rest} ->
            Next ! granted,
            pool(Idle - 1, Rest);
        _ ->
            receive
                {take, Pid} -> pool(Idle, queue:in(Pid, Waiting));
                return -> pool(Idle + 1, Waiting)
            end
    end.

use_worker(Pool, Milliseconds) ->
    Pool ! {take, self()},
    receive granted -> timer:sleep(Milliseconds) end,
    Pool ! return.

peer_up(_, _, State, _) -> State.
peer_down(_, _, State, _) -> State.

handle_request(#diameter_packet{msg = [Name | Request]}, _, _, Work) ->
    Work(Name),
    {reply, [answer_to(Name) | #{
        'Session-Id' => maps:get('Session-Id', Request), 'Result-Code' => 2001,
        'Origin-Host' => ?HOST, 'Origin-Realm' => ?REALM,
        'AVP' => lists:filter(fun is_echoed/1, maps:get('AVP', Request, []))}]}.

answer_to('AIR') -> 'AIA';
answer_to('ULR') -> 'ULA';
answer_to('CCR') -> 'CCA'.

%% CC-Request-Number and CC-Request-Type (RFC 8506 section 3.2), and the AVPs of
%% 3GPP whose codes the IETF also uses for overload control.
is_echoed(#diameter_avp{code = Code, vendor_id = undefined}) -> Code == 415 orelse Code == 416;
is_echoed(#diameter_avp{code = Code, vendor_id = Vendor}) -> Vendor == ?VENDOR_3GPP andalso Code >= 621 andalso Code =< 631.
