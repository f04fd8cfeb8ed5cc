# shellcheck shell=bash
# shellcheck source=tests/support/server.sh
source "$TESTS/support/server.sh"

start() {
    p mkfs --force --format "${1:-ufs}" t.img
    serve "${@:2}" t.img
}

test_parser_at_every_split() { "$TOOLS/http_splits"; }

test_with_curl() {
    needs curl
    start ufs
    c() { curl --silent --show-error --noproxy '*' "$@"; }
    url=${url/127.0.0.1/localhost}
    is "$(c -X PUT -d 'some text' "${url}x/y/z.txt")" ''
    is "$(c "${url}x/y/z.txt" "${url}x/y/" "${url}x/y" "${url}x")" $'some textz.txt\nz.txt\ny/'
    c -X DELETE "${url}x/y/z.txt"
    is "$(c "${url}x/y/")" ''
    seq 9000 >numbers
    has "$(c -v -T - -H 'Expect: 100-continue' "${url}chunked" <numbers 2>&1)" '100 Continue'
    c --http1.0 "${url}chunked" | same - numbers
    has "$(c -I "${url}chunked")" "Content-Length: $(size_of numbers)"
    is "$(c -o /dev/null -o /dev/null -w '%{num_connects}' "${url}x" "${url}nope")" 10
    head -c $((5 << 20)) /dev/zero >large
    is "$(c -o /dev/null -w '%{http_code}' -H Expect: -T large "${url}large")" 507
    stop INT
}

test_statuses() {
    for format in lfs ufs; do
        start $format
        is "$(ask PUT /d/f data)" '200 '
        is "$(ask GET '/d/%66?query')" '200 data'
        has "$(<reply)" $'Content-Type: application/octet-stream\nX-Content-Type-Options: nosniff'
        is "$(ask HEAD /d/f)" '200 '
        is "$(ask GET /nope)" '404 /nope: no such file or directory'
        is "$(status GET /d/f/) $(status DELETE /d/f/g) $(status DELETE /nope) $(status GET x)" '404 404 404 404'
        is "$(status PUT /d/f/g x) $(status PUT /d/f/g/h x)" '409 409'
        for path in /d /d/ / '' /new/ /a/../b /a/. /a%2fb /a%00 /a%zz /a%4; do is "$(status PUT "$path" x)" 400; done
        is "$(status DELETE /) $(status DELETE /d) $(status PUT /f x 'Content-Range: bytes 0-0/9')" '400 400 400'
        is "$(status POST /d/f x)" 405
        has "$(<reply)" 'Allow: GET, HEAD, PUT, DELETE'
        is "$(status PUT /f x 'Expect: more')" 417
        is "$(status PUT /d/f x 'If-None-Match: *') $(status PUT /g x 'If-Match: *') $(status DELETE /d/f '' 'If-Match: "a"')" '412 412 412'
        is "$(status GET /d/f '' 'If-None-Match: *') $(status GET /d/f '' 'If-Match: "a"') $(status PUT /g x 'If-None-Match: *')" '304 412 200'
        is "$(ask GET '')" $'200 d/\ng'
        is "$(status DELETE /d/f) $(status DELETE /d/)" '200 200'
        stop
    done
}

test_a_failed_put_leaves_nothing() {
    p mkfs --format ufs --blocks 4 t.img
    cp t.img before.img
    serve t.img
    has "$(ask PUT /a/b/c "$(repeat 9000 x)")" '507 /a/b/c: no room'
    has "$(ask PUT "/a/b/$(repeat 28 n)" x)" '400 '
    has "$(ask PUT /a "$(repeat 122881 x)")" '507 the body is larger'
    same t.img before.img
}

test_listing_order_and_odd_names() {
    start lfs
    for path in /a.txt /a/x /a- /B /100%25 /two%0D%0Alines%25; do is "$(status PUT $path)" 200; done
    is "$(ask GET /)" $'200 100%\nB\na/\na-\na.txt\ntwo%0D%0Alines%25'
    is "$(ask GET /no%0D%0Ane | wc -l)" 1
}

test_success_survives_a_kill() {
    start ufs
    is "$(status PUT /kept data)" 200
    kill -KILL "$server"
    { wait "$server" || :; } 2>/dev/null
    is "$(p cat /kept t.img)" data
}

test_pipelining_and_keep_alive() {
    start lfs
    local head=$'HTTP/1.1\r\nHost: localhost\r\n' replies
    repeat 300000 x | p put - /large t.img
    replies=$(printf '%s' "PUT /ds3/f ${head}Content-Length: 3"$'\r\n\r\none' "POST /ds3/f ${head}Content-Length: 3"$'\r\n\r\ntwo' \
        "GET /ds3/large $head"$'\r\n' $'GET /ds3/f HTTP/1.0\r\nConnection: Keep-Alive\r\n\r\n' \
        $'GET /ds3/f HTTP/1.0\r\n\r\n' "DELETE /ds3/f $head"$'\r\n' | talk | tr -s x)
    [[ $replies == *'200 OK'*'405 Method'*'300000'*'keep-alive'*one*'Connection: close'*one ]] || fail "$replies"
    is "$(ask GET /f)" '200 one'
    has "$(printf 'nonsense\r\n\r\n' | talk)" $'400 Bad Request\nConnection: close'
    has "$(printf 'GET /ds3/ HTTP/1.1\r\nX: %17000s' '' | talk)" '431 Request'
}

test_stalled_clients_hold_up_nobody() { # slow
    start lfs --idle 2
    repeat 1000000 x | p put - /large t.img
    connect
    printf 'GET /ds3/ HT' >&"$socket"
    local slow_head=$socket
    connect
    printf 'PUT /ds3/half HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\nabc' >&"$socket"
    local slow_body=$socket
    connect
    for _ in {1..40}; do printf 'GET /ds3/large HTTP/1.1\r\nHost: localhost\r\n\r\n'; done >&"$socket"
    is "$(status PUT /f x)" 200
    p touch /g t.img
    has "$(cat <&"$slow_head")" '408 Request Timeout'
    has "$(cat <&"$slow_body")" '408 Request Timeout'
    is "$(ask GET /)" $'200 f\ng\nlarge'
    stop
}

test_the_quietest_connection_makes_way() {
    p mkfs t.img
    printf '#!/usr/bin/env bash\nulimit -n 74 && exec "%s" "$@"\n' "$PARSE_LFS" >limited
    chmod +x limited
    PARSE_LFS=./limited serve t.img
    connect
    local first=$socket
    is "$(status GET /)" 200
    for _ in {1..30}; do connect; done
    is "$(status GET /)" 200
    is "$("$TOOLS/within" 20 cat <&"$first")" ''
}

# 300 bodies of 1 MB do not fit. Each is refused or dropped, and small requests go on.
test_buffered_bodies_are_limited() { # slow
    needs_plain_build
    start lfs --idle 300
    ((BASH_VERSINFO[0] > 3)) || skip 'needs bash 4, to ask whether a socket has input'
    local sockets=() refused=0
    {
        printf 'PUT /ds3/f HTTP/1.1\r\nHost: localhost\r\nContent-Length: 1000001\r\n\r\n'
        repeat 1000000 x
    } >request
    for _ in {1..300}; do
        connect
        sockets+=("$socket")
        cat request >&"$socket"
    done
    until ((refused > 0)); do
        is "$(status PUT /small x)" 200
        for socket in "${sockets[@]}"; do if read -r -t 0 -u "$socket"; then refused=$((refused + 1)); fi; done
    done
    holds "$refused <= 40"
}

test_sees_other_processes() {
    for format in lfs ufs; do
        start $format
        for n in 1 2 3; do
            echo $n | p put - /f t.img
            is "$(ask GET /f)" "200 $n"
            sleep 0.03 # the next request may now keep the image open
            is "$(ask GET /f)$(ask GET /f)" "200 ${n}200 $n"
        done
        p mkfs --force --format lfs t.img
        is "$(status GET /f)" 404
        : >t.img
        has "$(ask GET /f)" '500 the file is empty'
        stop
    done
}

test_waits_for_a_lock_without_blocking() {
    start ufs
    connect
    # shellcheck disable=SC2016
    "$TOOLS/hold_lock" t.img bash -c 'printf "PUT /ds3/f HTTP/1.0\r\n\r\n" >&"$0" && source "$TESTS/support/server.sh" && port=$1 && status POST /' "$socket" "$port" >meanwhile
    is "$(<meanwhile)" 405
    has "$(cat <&"$socket")" '200 OK'
}

test_guards() {
    start ufs --read-only
    is "$(status PUT /f x) $(status DELETE /f) $(status GET /)" '405 405 200'
    for host in localhost:8080 LOCALHOST 127.0.0.1 127.8.9.1:1 '[::1]:80'; do is "$(status GET /)" 200; done
    for host in site.example localhost.example 127.0.0.1.example localhost:x '[::1]x' '[::2]' 128.0.0.1; do is "$(status GET /)" 403; done
    has "$(printf 'GET http://site.example/ds3/ HTTP/1.0\r\nHost: localhost\r\n\r\n' | talk)" '403 Forbidden'
    refuses 1 'Address' serve -p "$port" t.img
    stop HUP

    printf '\xef\xbb\xbf s3cret\r\n' >token
    serve --token-file token t.img
    for wrong in '' 'Authorization: Bearer s3cre' 'Authorization: Bearer s3crets3cret' 'Authorization: Basic s3cret'; do
        is "$(status GET / '' "$wrong")" 401
    done
    has "$(<reply)" 'WWW-Authenticate: Bearer'
    is "$(status PUT /f x 'Authorization: bearer s3cret')" 200
}

# The image is missing, so even a broken guard could not start listening.
test_usage() {
    refuses 2 'needs --token-file' serve --bind 0.0.0.0 missing.img
    refuses 2 'needs --token-file' serve --bind :: missing.img
    refuses 2 'IPv4 or IPv6' serve --bind name missing.img
    refuses 2 'at most 65535' serve -p 65536 missing.img
    refuses 2 'not stdin' serve -
    refuses 1 'cannot open missing.img' serve -p 0 missing.img
    refuses 1 'token file nope' serve --token-file nope missing.img
    for token in '' '\n' 'two words' 'two\nlines'; do
        printf %b "$token" >token
        refuses 2 'one word' serve --token-file token missing.img
    done
    printf '\xff\xfea\0' >token
    refuses 1 UTF-16 serve --token-file token missing.img
}

# The pause lets the server keep its view of the image between requests.
test_every_format_stays_current() {
    for format in lfs ufs fat drive xv6; do
        p mkfs --force --format $format t.img
        serve t.img
        is "$(status PUT /f one)" 200
        sleep 0.05
        is "$(ask GET /f) $(ask GET /)" '200 one 200 f'
        printf two | p put - /f t.img
        is "$(ask GET /f) $(status DELETE /f) $(status GET /f)" '200 two 200 404'
        stop
    done
}

test_what_is_not_spoken() {
    small_image
    poke t.img "$(where inode /dir/inner) + 4" 5000
    serve t.img
    has "$(printf 'GET / HTTP/2.0\r\n\r\n' | talk)" '505 HTTP Version Not Supported'
    has "$(printf 'PUT / HTTP/1.1\r\nHost: x\r\nTransfer-Encoding: gzip, chunked\r\n\r\n' | talk)" '501 Not Implemented'
    has "$(printf 'GET /%s HTTP/1.1\r\n\r\n' "$(repeat 17000 x)" | talk)" '414 URI Too Long'
    is "$(status GET /intact '' 'Expect:') $(status GET /dir) $(status GET /dir/inner) $(status PUT /f x)" '200 500 500 500'
    stop
}

# Whichever allocation fails, the server answers or hangs up, and serves the next client.
test_out_of_memory() { # slow
    p mkfs t.img
    printf data | p put - /f t.img
    for ((nth = 5; nth < 45; nth += ${SLOWDOWN:-1})); do
        PROBE_FAIL_ALLOCATION=$nth PROBE_MEMORY=memory PARSE_LFS=$TOOLS/probe serve t.img
        {
            status GET /f || :
            status PUT /f data || :
        } >statuses 2>/dev/null
        [[ $(tr -d '\n' <statuses) =~ ^(200|500|503|\ )*$ ]]
        [[ $(ask GET /f 2>/dev/null || :) == '200 data' || $(ask GET /f) == '200 data' ]]
        stop
        [[ $(<memory) == *' 0' ]]
    done
}

test_a_client_that_vanishes() {
    p mkfs --format fat t.img
    head -c $((20 << 20)) /dev/zero | p put - /large t.img
    serve t.img
    for path in /large /; do
        connect
        printf 'GET /ds3%s HTTP/1.1\r\nHost: localhost\r\n\r\n' $path >&"$socket"
        read -r -n 1 -u "$socket"
        hang_up
    done
    is "$(ask GET /)" '200 large'
    stop
}

# 32 replies of 8 MiB or more fill the limit, until their readers have stalled for two seconds.
test_stalled_readers_give_way() { # slow
    needs_plain_build
    p mkfs --format fat t.img
    head -c $((20 << 20)) /dev/zero | p put - /large t.img
    serve t.img
    local line statuses=''
    for nth in {1..34}; do
        ((nth < 34)) || sleep 2.5
        connect
        printf 'GET /ds3/large HTTP/1.1\r\nHost: localhost\r\n\r\n' >&"$socket"
        read -r line <&"$socket"
        statuses+=${line:8:4}
    done
    [[ $statuses =~ ^(\ 200){32}\ (503|200)\ 200$ ]] || fail "$statuses"
    stop
}

test_a_write_that_could_be_misread_changes_nothing() { # slow
    for format in lfs ufs fat drive; do
        start $format
        is "$(status PUT /n kept)" 200
        has "$(printf 'PUT /ds3/n HTTP/1.1\r\nHost: localhost\r\nTransfer-Encoding:\r\n\r\n' | talk)" '400 Bad'
        for coding in gzip 'identity, br'; do is "$(status PUT /n x "Content-Encoding: $coding")" 415; done
        has "$(<reply)" 'Accept-Encoding: identity'
        for path in /%2e%2e/n /../n /./n /n/.. /n/%2E; do is "$(status DELETE $path) $(status PUT $path x)" '400 400'; done
        for date in 'Sun, 06 Nov 1994 08:49:37 GMT' 'Sunday, 06-Nov-94 08:49:37 GMT' 'Sun Nov  6 08:49:37 1994'; do
            for method in PUT DELETE GET; do is "$(status $method /n '' "If-Unmodified-Since: $date")" 412; done
        done
        is "$(ask GET /n)" '200 kept'
        for field in 'Content-Encoding: identity' 'If-Unmodified-Since: Fri, 01 Jan 2100 00:00:00 GMT' 'If-Unmodified-Since: soon'; do
            is "$(status PUT /n "$field" "$field") $(ask GET /n)" "200 200 $field"
        done
        is "$(status PUT /..n. x 'If-Unmodified-Since: Sun, 06 Nov 1994 08:49:37 GMT')" 200
        stop
    done
}

# fetch PATH [MORE]: asks for it, and reads the head. The body is then to be had from $socket.
fetch() {
    local line
    connect
    printf 'GET /ds3%s HTTP/1.1\r\nHost: localhost\r\n%s\r\n' "$1" "${2:-$'Connection: close\r\n'}" >&"$socket"
    read -r line <&"$socket"
    has "$line" '200 OK'
    while read -r line <&"$socket" && [[ $line != $'\r' ]]; do :; done
}

test_a_large_file_is_sent_in_pieces() {
    head -c 30000001 /dev/urandom >large
    p mkfs --format fat t.img
    p put large /large t.img
    PROBE_MEMORY=memory PARSE_LFS=$TOOLS/probe serve t.img
    fetch /large $'\r\nGET /ds3/ HTTP/1.0\r\n'
    is "$(status PUT /own x)" 200
    p touch /other t.img
    cat <&"$socket" >body
    head -c 30000001 body | same - large
    is "$(tail -n 3 body)" $'large\nother\nown'
    stop
    local peak
    read -r _ peak _ <memory
    holds "$peak < 2000000"
}

test_a_large_file_that_changes_is_cut_short() {
    head -c $((30 << 20)) /dev/urandom >large
    p mkfs --format fat saved.img
    p put large /large saved.img
    for change in 'p put --offset 25000000 changed /large t.img' 'resize 20M t.img'; do
        echo change >changed
        cp saved.img t.img
        serve t.img 2>err
        fetch /large
        $change
        cat <&"$socket" >body
        holds "$(size_of body) <= 25000000"
        head -c "$(size_of body)" large | same - body
        stop
        has "$(<err)" 'a reply was cut short'
    done
    cp saved.img t.img
    { PROBE_KILL_AT=6 "$TOOLS/probe" put --offset 100 large /large t.img || :; } 2>/dev/null
    holds "$(size_of t.img) > $(size_of saved.img)"
    serve t.img 2>err
    fetch /large
    same - large <&"$socket"
    stop
    has "$(<err)" 'its journal is pending'
    is "$(wc -l <err)" 1
}

test_the_body_limit_follows_the_image() {
    local body
    body=$(repeat 130000 x)
    start ufs
    is "$(status PUT /f "$body")" 507
    p mkfs --force --format lfs t.img
    is "$(status PUT /f "$body")" 200
    p mkfs --force --format ufs t.img
    is "$(status PUT /f "$body") $(status GET /f)" '507 404'
    p mkfs --force --format lfs t.img
    has "$(printf 'PUT /ds3/f HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\nTransfer-Encoding: chunked\r\n\r\n%x\r\n%s\r\n0\r\n\r\n' 130000 "$body" | talk)" '200 OK'
    stop
}

# The pause lets the server keep its view of the image between requests.
test_an_image_that_was_cut_and_put_back() {
    seq 20000 >numbers
    for format in lfs ufs fat drive; do
        p mkfs --force --format $format t.img
        p put numbers /f t.img
        local file=t.img
        [[ $format != drive ]] || file=t.img/SEGMENT1
        serve t.img
        is "$(status GET /f) $(status PUT /g x)" '200 200'
        cp $file whole
        sleep 0.05
        is "$(status GET /f)" 200
        resize 30000 $file
        is "$(status GET /f) $(status PUT /h x)" '500 500'
        cp whole $file
        is "$(status PUT /h x) $(ask GET /f)" "200 200 $(<numbers)"
        stop
    done
}
