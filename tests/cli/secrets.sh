# shellcheck shell=bash
# What map --html gives away, and what --no-previews keeps out of it.

# The page has bytes as text, in hexadecimal, and as 32-bit numbers. Any four of these show it.
secret() { repeat "$1" Q; }
shows_secret() {
    local pattern='QQQQ|51515151|51 51 51 51|1364283729'
    [[ $(<out) =~ $pattern ]]
}

# hides_it IMAGE: only the page with previews has the secret.
hides_it() {
    exits "${FINALLY:-0}" p map --html "$1"
    shows_secret || fail "the page of $1 lacks the secret"
    exits "${FINALLY:-0}" p map --svg "$1"
    ! shows_secret || fail "the picture of $1 has the secret"
    exits "${FINALLY:-0}" p map --html --no-previews "$1"
    ! shows_secret || fail "the page of $1 has the secret"
    has "$(<out)" 'The contents of files were left out'
    lacks "$(<err)" 'shows contents'
}

test_no_previews_on_every_format() {
    for format in lfs ufs fat drive xv6; do
        p mkfs --format $format $format
        secret 20000 | p put - /long $format
        secret 4 | p put - /short $format
        hides_it $format
        is "$(<err)" ''
    done
    refuses 2 'goes with --html' map --svg --no-previews lfs
}

test_no_previews_of_bytes_that_are_no_files() {
    small_ufs
    secret 100 | overwrite t.img '5 * 4096 + 5' # after the end of /f
    hides_it t.img
    small_ufs
    secret 20 | overwrite t.img '16384 + 64 + 2' # after the end of its name
    hides_it t.img
    small_xv6
    secret 100 >source
    in_the_log t.img put source /new
    hides_it t.img
    small_xv6
    secret 8 | p put - /link t.img
    poke16 t.img '32768 + 64 * 5' 4
    hides_it t.img
    exits 0 p map --svg /link t.img
    ! shows_secret || fail 'the picture has the target of the link'
}

test_removed_and_overwritten_files_are_named() {
    p mkfs t.img
    echo kept | p put - /kept t.img
    p touch /kept /empty t.img
    echo more | p put --offset 4096 - /empty t.img
    exits 0 p map --html t.img
    is "$(<err)" ''
    secret 9 | p put - /draft t.img
    echo final | p put - /draft t.img
    exits 0 p map --html t.img
    is "$(<err)" 'parse_lfs: warning: the page shows contents that were removed or overwritten, of /draft; --no-previews leaves out all contents.'
    for name in 1 2 3 4; do secret 9 | p put - /key$name t.img; done
    p rm /key1 /key2 /key3 /key4 t.img
    p mv /kept /moved t.img
    exits 0 p map --html t.img
    has "$(<err)" 'of /draft, /key1, /key2 and 2 more;'
    hides_it t.img
    has "$(<err)" 'names that are no longer in the image: /kept, /key1, /key2 and 2 more;'
    p clean t.img >out
    exits 0 p map --html t.img
    is "$(<err)" ''
    lacks "$(<out)" key1
}

test_a_cut_file_is_named_and_a_grown_one_is_not() {
    p mkfs t.img
    echo one | p put - /log t.img
    echo two | p put --offset 4 - /log t.img
    exits 0 p map --html t.img
    is "$(<err)" ''
    printf 'question %s' "$(secret 9)" | p put - /exam t.img
    printf 'question ' | p put - /exam t.img
    hides_it t.img
    exits 0 p map --html t.img
    has "$(<err)" 'removed or overwritten, of /exam;'
}

test_a_file_that_no_path_leads_to_is_named() {
    small_xv6
    secret 9 | p put - /f t.img
    poke16 t.img '47104 + 32' 0
    FINALLY=3 hides_it t.img
    exits 3 p map --html t.img
    has "$(<err)" 'removed or overwritten, of #2;'
}
