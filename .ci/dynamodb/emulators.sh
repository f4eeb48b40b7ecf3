# shellcheck shell=bash
# Installs and starts emulators of DynamoDB, on loopback. It is sourced from the repository's root.
# What `start` has started ends with the script, and $work is removed then.

work=$(mktemp -d)
started=()
trap 'kill "${started[@]}" 2> /dev/null || true; wait; rm -rf "$work"' EXIT

install_dynalite() {
    npm ci --prefix .ci/dynamodb --ignore-scripts --no-audit --no-fund --loglevel=error > /dev/null
}

install_moto() {
    [ -x target/ci/moto/bin/pip ] || python3 -m venv target/ci/moto
    target/ci/moto/bin/pip install --quiet --disable-pip-version-check --no-compile \
        -r .ci/dynamodb/requirements.txt
}

# start NAME COMMAND...: runs a server, and sets $address once that has said where it listens.
start() {
    local log=$work/$1.log
    : > "$log"
    "${@:2}" >> "$log" 2>&1 &
    started+=($!)
    for _ in $(seq 1200); do
        address=$(grep -om1 '127\.0\.0\.1:[1-9][0-9]*' "$log") && return
        kill -0 $! 2> /dev/null || break
        sleep 0.1
    done
    echo "$1 has not started:" >&2
    cat "$log" >&2
    return 1
}

start_dynalite() {
    # It takes port 0 for its default.
    local port
    port=$(python3 -c 'import socket; print(socket.create_server(("127.0.0.1", 0)).getsockname()[1])')
    start dynalite node --max-old-space-size=8192 .ci/dynamodb/node_modules/dynalite/cli.js \
        --host 127.0.0.1 --port "$port" --createTableMs 100
}

start_moto() {
    AWS_EC2_METADATA_DISABLED=true start moto target/ci/moto/bin/moto_server -H 127.0.0.1 -p 0
}
