# Runs the script $1 as a reader of one page, whose blocks are the files in $BLOCKS.
# A block is named by some text that only it has. Any command that fails ends the run.
set -eE
trap 'echo "failed: $BASH_COMMAND" >&2' ERR
mkdir "$BLOCKS/used"
ip link set lo up
ip address add 192.0.2.1/32 dev lo
ip address add 192.0.2.10/32 dev lo

# block TEXT prints the name of the block's file, and marks it as used.
block() {
  local found
  found=$(grep -lF -- "$1" "$BLOCKS"/*.*)
  if [[ ! -f $found ]]; then
    echo "not exactly one block has: $1" >&2
    return 1
  fi
  cp "$found" "$BLOCKS/used"
  echo "$found"
}

# run TEXT pastes a block into this shell. What it prints goes to output.log.
run() {
  local file
  file=$(block "$1")
  echo "running the block with: $1"
  rm -f output.log # Jobs of an earlier block may still write to the old one.
  source "$file" >> output.log 2>&1
}

# save TEXT FILE copies a block to a file.
save() { cp "$(block "$1")" "$2"; }

# skip TEXT REASON passes over a block of commands.
skip() { block "$1" > /dev/null; }

# printed PATTERN checks the output of the last block.
printed() { grep -Eq -- "$1" output.log; }

# eventually PATTERN COMMAND... repeats a command until it prints a line that matches.
eventually() {
  local pattern=$1 deadline=$((SECONDS + PATIENCE))
  shift
  until "$@" 2>&1 | tee eventually.log | grep -Ec -- "$pattern" > count; do
    if ((SECONDS > deadline)); then
      echo "no line matches '$pattern' from: $*" >&2
      return 1
    fi
    sleep 0.5
  done
}

# stop PID [SIGNAL] ends a job of this shell, and waits for it.
stop() {
  kill -s "${2:-TERM}" "$1"
  wait "$1" || true
}

# lab PROTECTION SERVER-FLAG... starts a network like that of docs/start.md, without a client.
lab() {
  cat > bridge.yaml <<END
identity: dra1.example.net
realm: example.net
listen: ["tcp://127.0.0.1:3868"]
ocsd: {endpoints: ["127.0.0.1:7683"]}
protection: $1
peers:
  - identity: "*.mme.example.net"
  - {identity: hss1.example.net, connect: "tcp://127.0.0.1:3869"}
routes:
  - {realm: example.net, peers: [hss1.example.net]}
END
  shift
  ocsd 2> ocsd.log &
  ocsd=$!
  ocssim server --listen tcp://127.0.0.1:3869 --identity hss1.example.net "$@" > server.log 2>&1 &
  server=$!
  ocsbridge --config bridge.yaml 2> bridge.log &
  bridge=$!
  eventually 'hss1.* open' ocsctl peer list
}

source "$1"
