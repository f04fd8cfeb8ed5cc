# shellcheck shell=bash
# serve, on loopback. Both servers are started here and stopped on exit.

# rate WRK_ARGUMENT...: prints requests a second, or fails if any request did.
rate() {
    local report
    report=$(wrk -t 1 -d 3s "$@")
    [[ $report != *errors* && $report != *Non-2xx* && $report =~ Requests/sec:\ +([0-9]+) ]] || {
        echo "$report" >&2
        return 1
    }
    echo "${BASH_REMATCH[1]}"
}

median() { printf '%s\n' "$@" | sort -n | head -n $((($# + 1) / 2)) | tail -n 1; }

# start_ours FORMAT: sets url.
start_ours() {
    local room=()
    [[ $1 != ufs ]] || room=(--inodes 6000 --blocks 6000)
    "$PARSE_LFS" mkfs --force --format "$1" "${room[@]}" "served.$1"
    "$PARSE_LFS" put www/file /file "served.$1"
    rm -f announced
    mkfifo announced
    "$PARSE_LFS" serve -p 0 "served.$1" >announced &
    servers+=($!)
    read -r url <announced
}

stop_ours() {
    kill "${servers[-1]}"
    wait "${servers[-1]}"
    unset 'servers[-1]'
}

# nginx cannot pick a port, so it takes one that serve has just given up.
start_nginx() {
    start_ours lfs
    stop_ours
    nginx_url=${url%ds3/}
    chmod 755 .
    cat >nginx.conf <<END
daemon off; worker_processes 1; pid $PWD/nginx.pid; events {}
http {
    access_log off; keepalive_requests 100000000;
    $(for kind in client_body proxy fastcgi uwsgi scgi; do echo "${kind}_temp_path $PWD/temp;"; done)
    server { listen ${nginx_url:7:-1}; root $PWD/www; }
}
END
    nginx -e stderr -c "$PWD/nginx.conf" &
    servers+=($!)
    sleep 0.5
}

compare_gets() {
    local ours=() theirs=() ratio
    start_nginx
    start_ours ufs
    for _ in 1 2 3; do ours+=("$(rate -c 16 "${url}file")") theirs+=("$(rate -c 16 "${nginx_url}file")"); done
    ratio=$((100 * $(median "${ours[@]}") / $(median "${theirs[@]}")))
    line 'GET, 4 KB, 16 connections' "$(median "${ours[@]}")/s" "nginx: $(median "${theirs[@]}")/s" "$(decimal $ratio)" "$(verdict $ratio '>= 1.00')"
}

# count_puts FORMAT TARGET WORK LUA_PATH
count_puts() {
    local format=$1 target=$2 work=$3 ours=() theirs=() ratio
    cat >put.lua <<END
local count = 0
request = function()
    count = count + 1
    return wrk.format("PUT", $4, nil, string.rep(string.format("%08d%08d", os.time() % 1e8, count), 256))
end
END
    for _ in 1 2 3 4 5; do
        start_ours "$format"
        ours+=("$(rate -d 1s -c 16 -s put.lua "${url}file")")
        stop_ours
        rm -f synced "served.$format"
        sync
        theirs+=("$((1000000000 / $("$TOOLS/race" -n 3 -b 'rm -f synced' dd if=/dev/zero of=synced bs=4k count=1000 oflag=dsync status=none)))")
    done
    ratio=$((100 * $(median "${ours[@]}") / $(median "${theirs[@]}")))
    line "$format: PUT, 4 KiB, 16 connections, $work" "$(median "${ours[@]}")/s" "dd oflag=dsync: $(median "${theirs[@]}")/s" "$(decimal $ratio)" "$(verdict $ratio "$target")"
}

hold_connections() {
    local gets peak
    start_ours ufs
    gets=$(ulimit -n 2048 && rate -c 1000 "${url}file")
    [[ $(<"/proc/${servers[-1]}/status") =~ VmHWM:[[:space:]]+([0-9]+) ]]
    peak=$((BASH_REMATCH[1] * 100 / 1024))
    line 'GET, 1,000 connections, no error: peak memory' "$(decimal "$peak") MiB, $gets/s" '' '' "$(verdict "$peak" '< 64.00')"
}

mkdir www
head -c 4096 /dev/urandom >www/file
if ! type -P wrk >/dev/null; then
    line serve '' 'wrk is not installed' '' skipped
else
    if type -P nginx >/dev/null; then compare_gets; else line GET '' 'nginx is not installed' '' skipped; fi
    for each in 'lfs 2.00' 'ufs 1.50'; do
        count_puts "${each% *}" ">= ${each#* }" 'one file' nil
        count_puts "${each% *}" ">= ${each#* }" '5,000 files' 'string.format("/ds3/%d/%d", count % 50, count % 5000)'
    done
    hold_connections
fi
