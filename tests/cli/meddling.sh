# shellcheck shell=bash
# A shell or server keeps its image open, while another program writes to it and changes no time.
# shellcheck source=tests/support/server.sh
source "$TESTS/support/server.sh"

# on_tmpfs: makes t.img a link to a name on tmpfs, and runs the probe in place of parse_lfs. So the
# image is never opened anew for its age alone, and each change has to be noticed.
on_tmpfs() {
    [[ -d /dev/shm && -w /dev/shm ]] || skip 'needs /dev/shm'
    memory=$(mktemp -d /dev/shm/parse_lfs.XXXXXX)
    trap clean_up EXIT
    ln -s "$memory/image" t.img
    export PROBE_NO_EXPIRY=1
    PARSE_LFS=$TOOLS/probe
}

clean_up() {
    kill "${server:-}" 2>/dev/null || :
    rm -rf "$memory"
}

# fresh FORMAT [OPTION...]
fresh() {
    rm -rf "$memory/image"
    p mkfs --format "$@" "$memory/image"
}

serve_image() {
    serve t.img
    trap clean_up EXIT
}

# sneak_edit ARGUMENT...: makes that edit to a copy, and writes what it changed into t.img.
sneak_edit() {
    rm -rf copy
    cp -RL t.img copy
    p "$@" copy
    if [[ -d copy ]]; then
        for name in SEGMENT1 CHECKPOINT_REGION; do "$TOOLS/files" sneak copy/$name t.img/$name; done
    else
        "$TOOLS/files" sneak copy "$memory/image"
    fi
}

# sneak_text OLD:NEW
sneak_text() {
    local file=$memory/image
    [[ ! -d $file ]] || file+=/SEGMENT1
    "$TOOLS/files" rename "$1" "$file"
}

test_a_server_keeps_the_edit_of_another() {
    on_tmpfs
    echo theirs >theirs
    for format in ufs fat xv6 drive; do
        fresh $format
        serve_image
        is "$(status PUT /a one) $(status PUT /b two)" '200 200'
        sneak_edit put theirs /other
        is "$(status PUT /c three)" 200
        stop TERM
        is "$(p cat /other /a /b /c t.img)" $'theirs\nonetwothree'
        has "$(p check t.img)" '4 files'
    done
}

test_a_server_keeps_a_name_that_is_changed_in_place() {
    on_tmpfs
    for format in lfs ufs xv6 drive; do
        fresh $format
        serve_image
        is "$(status PUT /first before) $(status PUT /b two)" '200 200'
        sneak_text first:third
        [[ $format != drive ]] || sneak_edit touch /b
        is "$(status PUT /c three) $(status DELETE /first) $(ask GET /third)" '200 404 200 before'
        sneak_text before:after.
        is "$(ask GET /third)" '200 after.'
        stop TERM
    done
}

# Past its first pages, the server cannot compare all that it has written.
test_a_server_that_has_written_much_keeps_the_edit_of_another() { # slow
    on_tmpfs
    for format in lfs ufs fat xv6; do
        if [[ $format == ufs ]]; then fresh ufs --blocks 100; else fresh $format; fi
        serve_image
        is "$(status PUT /large "$(repeat 100000 x)") $(status PUT /larger "$(repeat 100001 x)")" '200 200'
        is "$(status PUT /d/first x)" 200
        sneak_text first:third
        is "$(status PUT /d/c three) $(ask GET /d)" $'200 200 c\nthird'
        stop TERM
    done
}

test_a_server_notices_damage() {
    on_tmpfs
    fresh ufs
    serve_image
    is "$(status PUT /a one)" 200
    cp t.img damaged
    poke damaged 8192 1
    "$TOOLS/files" sneak damaged "$memory/image"
    is "$(status PUT /b two)" 500
    stop TERM
    same t.img damaged
}

# The log keeps its length, as it does if another program goes back to an earlier checkpoint.
test_a_server_notices_a_new_checkpoint_region() {
    on_tmpfs
    fresh lfs
    p touch /a t.img
    head -c 1024 t.img >earlier
    serve_image 2>err
    is "$(status PUT /b two)" 200
    sleep 0.03 # so that the image has settled, and the reader stays open
    is "$(ask GET /)" $'200 a\nb'
    "$TOOLS/files" sneak earlier "$memory/image"
    is "$(ask GET /) $(status PUT /c three) $(ask GET /)" $'200 a 200 200 a\nc'
    stop TERM
}

# The inode that is damaged is the last of many, so only a new check can find it.
test_a_server_checks_again_in_time() {
    on_tmpfs
    unset PROBE_NO_EXPIRY
    seq -f 'f /%g 644 0 1 x' 200 | mkimage damaged
    cp damaged "$memory/image"
    mv damaged.where t.img.where
    serve_image
    is "$(status PUT /a one)" 200
    poke damaged "$(where inode /200) + 24" "$(where block /199)"
    head -c 1024 t.img | overwrite damaged 0
    "$TOOLS/files" sneak damaged "$memory/image"
    for _ in {1..2000}; do
        [[ $(status PUT /a one) == 200 ]] || break
        sleep 0.01
    done
    has "$(<reply)" cross-linked
    stop TERM
}

# The other program writes while the lock is held, between two lines that share a commit.
test_a_script_keeps_the_edit_of_another() {
    on_tmpfs
    : >trigger
    for format in lfs ufs fat xv6; do
        if [[ $format == ufs ]]; then fresh ufs --blocks 100; else fresh $format; fi
        {
            seq -f 'mkdir /%g' 20
            echo 'touch /20/first'
        } | p shell t.img
        local directory=/20
        [[ $format != lfs ]] || directory=
        [[ $format != lfs ]] || { fresh lfs && p touch /first t.img; } || fail 'no image'
        printf '%s\n' "touch $directory/early" 'import trigger /late' >script
        PROBE_ON_OPEN="'$TOOLS/files' rename first:third '$memory/image'" exits 0 p shell t.img <script
        has "$(<err)" 'were run again'
        p cat "$directory/third" "$directory/early" /late t.img
    done
}

test_a_buffering_shell_does_not_write_over_the_edit_of_another() {
    on_tmpfs
    : >trigger
    fresh drive
    p touch /a t.img
    cp -RL t.img copy
    p touch /other copy
    printf '%s\n' 'touch /early' 'import trigger /late' >script
    PROBE_ON_OPEN="for name in SEGMENT1 CHECKPOINT_REGION; do '$TOOLS/files' sneak copy/\$name t.img/\$name; done" \
        exits 1 p shell t.img <script
    has "$(<err)" 'wrote to it meanwhile'
    p cat /other t.img
}

# A file that is written next must not look older than the image, or make would skip it.
test_no_time_is_set_ahead() {
    mkfifo to from
    for format in lfs ufs; do
        p mkfs --force --format $format t.img
        "$PARSE_LFS" shell t.img <to >from &
        exec 7>to 8<from
        for i in {1..10}; do
            printf 'touch /%s\npwd\n' "$i" >&7
            read -r _ <&8
            : >source
            [[ ! t.img -nt source ]] || fail 'the image is newer than a later file'
        done
        exec 7>&- 8<&-
        wait $!
    done
}
