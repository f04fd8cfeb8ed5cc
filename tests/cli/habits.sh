# shellcheck shell=bash
# What people type from habit, or from a specification.

test_the_nearest_is_suggested() {
    local pair
    for pair in chekc:check CHECK:check sl:ls mkdri:mkdir extr:extract ds3lss:ds3ls --verison:--version rmdir:rm fsck:check; do
        refuses 2 "there is no command '${pair%:*}'" "${pair%:*}" t.img
        is "$(cut -d ';' -f 2 err)" " did you mean '${pair#*:}'?"
    done
    for pair in --repiar:--repair -json:--json --dry:--dry-run --fromat=fat:--format; do
        refuses 2 "did you mean '${pair#*:}'?" check "${pair%:*}" t.img
    done
    refuses 2 "see 'parse_lfs --help'." frobnicate t.img
    refuses 2 "no option '-x'; see 'parse_lfs rm --help'." rm -x /f t.img
    refuses 2 "no option '-rx'; see" rm -rx /f t.img
    refuses 2 "no command '$(repeat 99 x)'" "$(repeat 99 x)"
    is "$(echo clear | p shell)" ''
    echo lsit | refuses 1 "did you mean 'list'?" shell
}

test_the_flags_of_ls() {
    for flags in -l -R -a -laR; do is "$(p ls $flags "$SAMPLE")" "$(p ls "$SAMPLE")"; done
}

names() { p find / '*' t.img | tr '\n' ' '; }

test_several_paths_are_one_transaction() {
    for format in ufs fat lfs; do
        p mkfs --force --format $format t.img
        p mkdir /a /a/b c t.img
        p touch /a/x /a/b/y z t.img
        is "$(names)" '/z /a /a/x /a/b /a/b/y /c '
        declines 1 '/nope/d: no such' mkdir /d /nope/d t.img
        declines 1 '/nope/f: no such' touch /f /nope/f t.img
        declines 1 '/nope: no such' rm /z /nope t.img
        declines 1 "'rm -r'" rm -f /z /c t.img
        p rm /z /a/x t.img
        p rm -rf /nope /a /a/b/y /c/nope t.img
        is "$(names)" '/c '
    done
    p rm -f /nope t.img
    p rm -fR /c t.img
    is "$(p log t.img | cut -c 29- | tail -n 5 | tr '\n' ,)" 'mkdir /a /a/b c,touch /a/x /a/b/y z,rm /z /a/x,rm /nope /a /a/b/y /c/nope,rm /c,'
    declines 1 'the root' rm -rf / t.img
}

test_cat_of_several() {
    small_image
    is "$(p cat /dir/inner /intact /dir/inner t.img)" $'innerhello\ninner'
    refuses 1 '/nope: Failed to find file.' cat /intact /nope /dir/inner t.img
    is "$(<out)" $'hello\ninner'
    poke t.img "$(where inode /big) + 4" 99999
    refuses 3 '/big: inode' cat /big /nope /dir/inner t.img
    is "$(<out)" inner
}

test_ln() {
    for format in lfs ufs; do
        p mkfs --force --format $format t.img
        echo one | p put - /f t.img
        p mkdir /d t.img
        p ln /f /g t.img
        p ln f d t.img
        echo two | p put - /g t.img
        is "$(p cat /f /d/f t.img)" $'two\ntwo'
        declines 1 '/g: it exists already' ln /f /g t.img
        declines 1 'a directory cannot have' ln /d /e t.img
        declines 1 'no such' ln /f /nope/ t.img
        p rm -r /f /d t.img
        is "$(p cat /g t.img) $(p check t.img)" "two t.img: clean $format image, 1 file, 0 directories"
        # The shell's check found no second name, so it must learn of this one.
        is "$(printf 'ln g h\nrm g\ntouch new\ncat h\n' | p shell t.img)" two
    done
    declines 1 'at most 27' ln /h "/$(repeat 28 x)" t.img
    for format in fat drive; do
        p mkfs --format $format $format
        p touch /f $format
        refuses 1 "the $format format has no links" ln /f /g $format
    done
}

test_exclude() {
    mkdir -p tree/.git/objects tree/src/build tree/build
    touch tree/.git/HEAD tree/a.c tree/a.o tree/src/b.o tree/src/a.c tree/src/build/x tree/o
    ln -s a.c tree/link
    refuses 1 '--exclude GLOB leaves names out' mkfs --from tree t.img
    p mkfs --from tree --exclude .git --exclude=link --exclude '*.o' t.img
    is "$(names)" '/a.c /o /build /src /src/a.c /src/build /src/build/x '
    p mkfs --force --from tree/ --exclude '.*' --exclude ./tree/link --exclude ./a.c --exclude /build --exclude o/ --exclude 'src/*.o' t.img
    is "$(names)" '/a.o /o /src /src/a.c /src/build /src/build/x '
    p mkfs --force t.img
    (cd tree && p put --exclude '.*' --exclude '*.?' --exclude link --exclude build/ . /t ../t.img)
    is "$(names)" '/t /t/o /t/src '
    fail_each_allocation put --exclude link tree /u t.img
    # shellcheck disable=SC2046
    refuses 2 'at most 256 times' mkfs $(seq -f --exclude=%g 257) u.img
}

test_put_of_several() {
    host_tree
    mkdir other
    : >other/numbers
    mkfifo pipe
    repeat 1500000 x >long
    repeat 1200000 y >wide
    for format in lfs ufs fat; do
        p mkfs --force --format $format t.img
        p mkdir /d t.img
        p put tree/* /d t.img
        p extract /d x.$format t.img
        same x.$format/numbers tree/numbers
        is "$(<x.$format/sub/hello)" hello
        declines 1 'cannot open nope' put other/numbers nope / t.img
    done
    p put long wide t.img tree/sub/ tree/sub/deep/. --exclude 'wi*' / t.img 2>err
    p cat /long t.img | same - long
    is "$(echo ls | p shell t.img | cut -c 38- | tr '\n' ' ')" 'd empty long sub '
    declines 1 'need a directory' put long wide /long t.img
    declines 1 'no such' put long wide /nope t.img
    declines 1 'the same name' put tree/numbers other/numbers / t.img
    declines 1 '/long: it exists already' put --new wide long / t.img
    declines 2 'must be the only source' put wide pipe / t.img
    declines 2 'must be the only source' put - wide / t.img
    declines 2 'one source' put --offset 1 long wide / t.img
    declines 1 "end the path with '/'" put long /d t.img
}

test_the_mkfs_of_the_course() {
    p mkfs -f t.img
    p mkfs --format ufs wanted.img
    same t.img wanted.img
    p touch /old t.img
    p mkfs -f t.img -i 64 -d128
    p mkfs --force --format ufs --inodes 64 --blocks 128 wanted.img
    same t.img wanted.img
    p mkfs lfs.img
    echo mine >notes
    refuses 1 '--force replaces it' mkfs -f lfs.img
    refuses 1 '--force replaces it' mkfs -f notes
    refuses 2 'one too many' mkfs -f t.img u.img
    refuses 2 "needs the image's name" mkfs -f --force
    refuses 2 'too few' mkfs -i 32
    refuses 2 "did you mean '--force'?" mkfs -force
}

test_the_shell_takes_up_the_drive() {
    echo list | refuses 1 'no image is mounted' shell
    p mkfs --format drive DRIVE
    p mkfs t.img
    p touch /other t.img
    echo 'touch f' | exits 0 p shell
    is "$(<err)$(echo list | p shell) $(echo list | p shell t.img)" 'f 0 other 0'
    repeat 320 x >DRIVE/CHECKPOINT_REGION
    wipe DRIVE/SEGMENT1 0 8
    printf 'mount t.img\nlist\n' | exits 0 p shell
    is "$(<out)" 'other 0'
    has "$(<err)" './DRIVE is not mounted: '
}

test_the_link_named_fssim() {
    local fssim=${PARSE_LFS%/*}/fssim
    printf 'mount t.img\nmkdir /d\nfind / d\nsai\n' | exits 0 "$fssim"
    is "$(<out) $(echo 'find / d' | "$fssim" t.img)" '/d /d'
    has "$("$fssim" -h)" 'usage: parse_lfs shell'
}
