# shellcheck shell=bash
# HTTP for a client that has a copy, or part of one.

# shellcheck source=tests/support/server.sh
source "$TESTS/support/server.sh"

THEN='Sun, 09 Sep 2001 01:46:40 GMT' BEFORE='Sun, 09 Sep 2001 01:46:39 GMT'

test_dates() {
    export SOURCE_DATE_EPOCH=1000000000
    for format in lfs fat drive; do
        p mkfs --force --format $format t.img
        printf data | p put - /f t.img
        serve t.img
        is "$(ask GET /f '' "If-Modified-Since: $BEFORE")" '200 data'
        has "$(<reply)" "Last-Modified: $THEN"
        is "$(ask GET /f '' "If-Modified-Since: $THEN")" '304 '
        has "$(<reply)" "Last-Modified: $THEN"
        is "$(status HEAD /f '' 'If-Modified-Since: Sun Sep  9 01:46:41 2001') $(status GET /f '' 'If-Modified-Since: soon')" '304 200'
        is "$(status GET /f '' "If-Modified-Since: $THEN"$'\r\nIf-None-Match: "x"') $(status GET /no '' "If-Modified-Since: $THEN")" '200 404'
        lacks "$(<reply)" Last-Modified
        stop TERM
    done
    for format in lfs fat; do
        p mkfs --force --format $format t.img
        p mkdir /d t.img
        p touch /d/f t.img
        serve t.img
        is "$(status GET /d/ '' "If-Modified-Since: $THEN")" 304
        SOURCE_DATE_EPOCH=1000000001 p rm /d/f t.img
        SOURCE_DATE_EPOCH=4000000000 p touch /later t.img
        is "$(status GET /d/ '' "If-Modified-Since: $THEN") $(status GET /later)" '200 200'
        lacks "$(<reply)" ' 2096 '
        stop TERM
    done
    p mkfs --force --format ufs t.img
    p touch /f t.img
    serve t.img
    is "$(status GET /f '' "If-Modified-Since: $THEN")" 200
    lacks "$(<reply)" Last-Modified
    stop TERM
}

# part RANGE [FIELD]: prints the status, the body and any Content-Range.
part() {
    ask GET /f '' "Range: $1${2:+$'\r\n'$2}"
    [[ ! $(<reply) =~ Content-Range:\ bytes(\ [-0-9*/]+) ]] || printf %s "${BASH_REMATCH[1]}"
}

test_ranges() {
    p mkfs t.img
    printf 0123456789 | SOURCE_DATE_EPOCH=1000000000 p put - /f t.img
    p touch /empty t.img
    serve t.img
    is "$(part bytes=2-4), $(part bytes=7-), $(part BYTES=-2), $(part bytes=9-99999999999999999999999)" '206 234 2-4/10, 206 789 7-9/10, 206 89 8-9/10, 206 9 9-9/10'
    is "$(part bytes=-11)" '206 0123456789 0-9/10'
    for range in 10- 10-12 -0 4294967296-; do [[ $(part bytes=$range) == '416 '*' */10' ]] || fail "$range: $(<reply)"; done
    for range in bytes=4-2 bytes=1-2,4-5 bytes=3 bytes=- bytes=x- lines=1-2 '' $'bytes=1-2\r\nRange: bytes=4-5'; do is "$(part "$range")" '200 0123456789'; done
    has "$(<reply)" 'Accept-Ranges: bytes'
    is "$(part bytes=8- "If-Range: $THEN")" '206 89 8-9/10'
    is "$(part bytes=8- "If-Range: $BEFORE"), $(part bytes=8- 'If-Range: "tag"')" '200 0123456789, 200 0123456789'
    is "$(part bytes=8- "If-Modified-Since: $THEN")" '304 '
    is "$(status GET /empty '' 'Range: bytes=0-') $(status GET /empty '' 'Range: bytes=-5') $(status GET / '' 'Range: bytes=1-') $(status HEAD /f '' 'Range: bytes=1-')" '416 200 200 200'
    stop TERM
}

# The first resumes with a download, and the second with a buffered reply.
test_curl_resumes() {
    needs curl
    head -c 9500000 /dev/urandom >large
    p mkfs --format fat t.img
    p put large /large t.img
    serve t.img
    for have in 70001 5000001; do
        head -c $have large >copy
        curl -sSf --noproxy '*' -C - -o copy "${url}large"
        same copy large
    done
    stop TERM
}

# resumes_whole BODY: with the date that the file has now, and also by way of If-Unmodified-Since.
resumes_whole() {
    [[ $(<reply) =~ Last-Modified:\ (.{29}) ]] || fail "no date in $(<reply)"
    local date=${BASH_REMATCH[1]}
    is "$(part bytes=2- "If-Range: $date")" "200 $1"
    is "$(part bytes=2- "If-Range: $date")" "200 $1"
    is "$(part bytes=2- "If-Unmodified-Since: $date")" "200 $1"
}

# With the time fixed, all PUTs are in one second, which is long past when the download resumes.
test_a_date_of_two_versions_resumes_nothing() {
    export SOURCE_DATE_EPOCH=1000000000
    for format in lfs fat drive; do
        p mkfs --force --format $format t.img
        serve t.img
        is "$(status PUT /f aaaa) $(ask GET /f) $(part bytes=2- "If-Range: $THEN")" '200 200 aaaa 206 aa 2-3/4'
        is "$(status PUT /other cccc) $(ask GET /other) $(part bytes=2- "If-Range: $THEN")" '200 200 cccc 206 aa 2-3/4'
        is "$(status PUT /f bbbb) $(ask GET /f)" '200 200 bbbb'
        resumes_whole bbbb
        is "$(part bytes=2-)" '206 bb 2-3/4'
        stop TERM
    done
    serve t.img
    is "$(part bytes=2- "If-Range: $THEN")" '200 bbbb'
    printf cccc | p put - /f t.img
    resumes_whole cccc
    stop TERM
}

test_a_date_that_has_just_come_resumes_nothing() {
    p mkfs t.img
    printf data | SOURCE_DATE_EPOCH=4000000000 p put - /f t.img
    serve t.img
    is "$(ask GET /f)" '200 data'
    [[ $(<reply) =~ Last-Modified:\ (.{29}) ]]
    is "$(part bytes=2- "If-Range: ${BASH_REMATCH[1]}")" '200 data'
    stop TERM
}
