# A scratch directory and a daemon of one's own, for scripts. Both go when the script exits.
# shellcheck shell=bash

# Short, whatever $TMPDIR is: a socket's path has 107 bytes at most.
scratch=$(mktemp -d /tmp/shmq.XXXXXXXX)
daemon_prefix=shmq-${scratch##*.}

clean_up() {
    local children

    trap '' INT TERM HUP
    mapfile -t children < <(jobs -p)
    ((${#children[@]} == 0)) || kill "${children[@]}" 2>/dev/null || true
    wait
    rm -rf "$scratch" /dev/shm/{,.}"$daemon_prefix".*
}
trap clean_up EXIT
trap 'exit 130' INT
trap 'exit 143' TERM HUP

die() {
    printf '%s: %s\n' "${0##*/}" "$*" >&2
    exit 1
}

# start_daemon BINDIR: also puts BINDIR on the path and sets SHMQ_SOCKET.
start_daemon() {
    local pid

    export PATH=$1:$PATH SHMQ_SOCKET=$scratch/socket
    mkdir "$scratch/config"
    # In a session of its own, so that Ctrl-C at the terminal does not reach it.
    setsid shmqd --socket "$SHMQ_SOCKET" --prefix "$daemon_prefix" --config-dir "$scratch/config" \
        </dev/null >"$scratch/daemon.log" 2>&1 &
    pid=$!
    until qctl list >/dev/null 2>&1; do
        kill -0 "$pid" 2>/dev/null || die "shmqd did not start: $(<"$scratch/daemon.log")"
        sleep 0.02
    done
}
