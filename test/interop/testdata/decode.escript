#!/usr/bin/env escript
%% Decodes answers with Erlang/OTP's diameter. The file has one in hex on each line,
%% and each gives a line with "ok" or its errors. OTP brings the grammars of the
%% base protocol; those of Credit-Control and S6a are below.
-mode(compile).
-export([main/1]).
-include_lib("diameter/include/diameter.hrl").

credit_control() -> "
@id 4
@name credit_control
@inherits diameter_gen_base_rfc6733
@avp_types
CC-Request-Number 415 Unsigned32 M
CC-Request-Type 416 Unsigned32 M
@messages
CCR ::= < Diameter Header: 272, REQ, PXY > * [ AVP ]
CCA ::= < Diameter Header: 272, PXY >
        < Session-Id > { Result-Code } { Origin-Host } { Origin-Realm } { Auth-Application-Id }
        { CC-Request-Type } { CC-Request-Number } * [ Proxy-Info ] * [ Failed-AVP ] * [ AVP ]
".

s6a() -> "
@id 16777251
@name s6a
@inherits diameter_gen_base_rfc6733
@messages
ULR ::= < Diameter Header: 316, REQ, PXY > * [ AVP ]
ULA ::= < Diameter Header: 316, PXY >
        < Session-Id > { Auth-Session-State } { Origin-Host } { Origin-Realm }
        [ Vendor-Specific-Application-Id ] [ Result-Code ] [ Failed-AVP ] * [ Proxy-Info ] * [ AVP ]
".

main([File]) ->
    load(credit_control, credit_control()),
    load(s6a, s6a()),
    {ok, Text} = file:read_file(File),
    [print(decode(binary:decode_hex(Line))) || Line <- binary:split(Text, <<"\n">>, [global, trim])].

load(Name, Dictionary) ->
    {ok, [Forms]} = diameter_make:codec(Dictionary, [return, forms]),
    {ok, Name, Beam} = compile:forms(Forms, []),
    {module, Name} = code:load_binary(Name, atom_to_list(Name), Beam).

decode(Answer) ->
    Application = application(diameter_codec:decode_header(Answer)),
    Options = #{decode_format => map, string_decode => false, strict_mbit => true, rfc => 6733},
    diameter_codec:decode(Application, Options, Answer).

application(#diameter_header{is_error = true}) -> diameter_gen_base_rfc6733;
application(#diameter_header{cmd_code = 271}) -> diameter_gen_acct_rfc6733;
application(#diameter_header{cmd_code = 272}) -> credit_control;
application(#diameter_header{cmd_code = 316}) -> s6a;
application(_) -> diameter_gen_base_rfc6733.

print(#diameter_packet{msg = [_ | _], errors = []}) -> io:format("ok~n");
print(#diameter_packet{errors = Errors}) -> io:format("errors ~w~n", [Errors]).
