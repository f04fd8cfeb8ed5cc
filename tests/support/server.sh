# shellcheck shell=bash
# Starting a server on a free loopback port, and talking to it with nothing but bash.

# serve [OPTION...] IMAGE: sets server, url and port.
serve() {
    rm -f announced
    mkfifo announced
    "$PARSE_LFS" serve -p 0 "$@" >announced &
    server=$!
    trap 'kill "$server" 2>/dev/null || :' EXIT
    read -r url <announced
    [[ $url =~ ^http://127\.0\.0\.1:([0-9]+)/ds3/$ ]]
    port=${BASH_REMATCH[1]}
}

# stop [SIGNAL]: the server must exit with 0.
stop() {
    kill "-${1:-TERM}" "$server"
    wait "$server"
}

# connect: sets socket to a new descriptor.
connect() {
    socket=$((last_socket = ${last_socket:-19} + 1))
    eval "exec $socket<>/dev/tcp/127.0.0.1/$port"
}

hang_up() { eval "exec $socket>&-"; }

# talk: sends stdin, and prints all that comes back until the server closes.
talk() {
    local socket
    connect
    cat >&"$socket"
    tr -d '\r' <&"$socket"
    hang_up
}

# ask METHOD PATH [BODY [FIELD]]: prints the status, a space and the body. The reply stays in a file.
ask() {
    local body=${3:-} reply
    printf '%s /ds3%s HTTP/1.1\r\nHost: %s\r\nConnection: close\r\nContent-Length: %d\r\n%s\r\n%s' \
        "$1" "$2" "${host:-localhost}" ${#body} "${4:+$4$'\r\n'}" "$body" | talk >reply
    reply=$(cat reply - <<<.)
    body=${reply#*$'\n\n'}
    printf '%s %s' "${reply:9:3}" "${body%.}"
}

status() {
    local answer
    answer=$(ask "$@")
    echo "${answer:0:3}"
}
