# shellcheck shell=bash
# Checks on the test scripts themselves.
#
# Under `set -e`, bash ignores the failure of a command on the left of &&, and skips the command on the
# right. So `step && assertion` passes when the step fails. These tests keep such lines out.

# without_text LINE: sets `code` to LINE without its comment and its quoted text. A $(...) inside double
# quotes is code, and stays.
without_text() {
    local line=$1 at char
    local open=' ' # The quotes and parentheses that are still open, innermost first.
    code=
    for ((at = 0; at < ${#line}; at++)); do
        char=${line:at:1}
        case ${open:0:1}$char in
        "''" | '""') open=${open:1} ;;
        "'"?) ;;
        ?\\) at=$((at + 1)) ;;
        '"$')
            [[ ${line:at+1:1} == '(' ]] || continue
            open="($open" code+="\$(" at=$((at + 1))
            ;;
        '"'?) ;;
        ?[\'\"]) open=$char$open code+=text ;;
        ?'(') open="($open" code+=$char ;;
        '()') open=${open:1} code+=$char ;;
        ?'#') [[ -n $code && $code != *' ' ]] || break ;;
        *) code+=$char ;;
        esac
    done
}

# has_unchecked_list CODE: whether one of the commands, which `;` separates, is an && list whose status
# nothing looks at. A condition is looked at, and so is a list that goes on with ||.
has_unchecked_list() {
    local rest="$1;" command last
    local condition='(^|[ {])(if|elif|while|until) '
    while [[ $rest ]]; do
        command=${rest%%;*} rest=${rest#*;}
        [[ $command == *'&&'* && ! $command =~ $condition ]] || continue
        last=${command##*'&&'}
        # An || inside a later { group; } does not look at this list.
        [[ ${last%%\{ *} == *'||'* ]] || return 0
    done
    return 1
}

# hides_a_failure LINE: whether a command before && can fail in LINE without failing the test.
hides_a_failure() {
    local code before inside after
    without_text "$1"

    # Inside [[ ]], && is an operator of the expression.
    while [[ $code == *'[[ '*' ]]'* ]]; do
        before=${code%%'[[ '*} after=${code#*'[[ '}
        code="${before}test${after#*' ]]'}"
    done

    # A group's status is looked at if a pipe or || follows it.
    local checked_group='(.*); \}[^;|]*\|(.*)'
    while [[ $code =~ $checked_group ]]; do code="${BASH_REMATCH[1]} ||${BASH_REMATCH[2]}"; done

    # Takes out each pair of parentheses, innermost first.
    local pair='(.*)\(([^()]*)\)(.*)'
    while [[ $code =~ $pair ]]; do
        before=${BASH_REMATCH[1]} inside=${BASH_REMATCH[2]} after=${BASH_REMATCH[3]}
        # A subshell exits with the status of its last list, and an assignment passes that on.
        # As an argument, $(...) loses it. Inside (( )), && is an operator.
        if [[ $before != *[\$\<\>] || $before == *=\$ ]]; then inside+=' ||'; fi
        if has_unchecked_list "$inside"; then return 0; fi
        code="${before}subshell$after"
    done

    # A subshell that goes on in later lines is not judged.
    has_unchecked_list "${code%%(*}"
}

# lines_that_hide_a_failure FILE...: prints each as FILE:NUMBER: LINE.
lines_that_hide_a_failure() {
    local file part line number
    for file; do
        line='' number=0
        while IFS= read -r part; do
            line+=$part number=$((number + 1))
            case $part in
            *\\) line=${line%?} ;;
            *'&&' | *'||') ;;
            *)
                if [[ $line == *'&&'* ]] && hides_a_failure "$line"; then echo "${file#"$TESTS"/}:$number: $line"; fi
                line=
                ;;
            esac
        done <"$file"
    done
}

test_no_command_can_fail_unseen() {
    lines_that_hide_a_failure "$TESTS"/*.sh "$TESTS"/*/*.sh >found
    [[ ! -s found ]] || fail "a command before && can fail unseen; write one command a line:"$'\n'"$(<found)"
}

# The samples have @@ in place of &&, so that the test above passes over them.
test_lines_that_hide_a_failure_are_found() {
    local sample
    while IFS= read -r sample; do
        printf '%b\n' "$sample" | tr @ '&' >script
        [[ $(lines_that_hide_a_failure script) ]] || fail "missed: $sample"
    done <<'END'
p mkfs t.img @@ is "$(p ls t.img)" /
[[ -e f ]] @@ rm f
((count > 1)) @@ rm f
for name in a b; do p mkfs $name @@ p check $name; done
if [[ -e f ]]; then p check f @@ rm f; fi
p check t.img || p mkfs t.img @@ p ls t.img
p mkfs t.img @@ p ls t.img; p check t.img || fail damaged
cp t.img u.img @@ { p check u.img || fail damaged; }
(cd tree @@ touch f; ls)
(cd tree) @@ touch f
is "$(p mkfs t.img @@ p check t.img)" ''
echo "it's" '#' $# @@ echo '||' # || :
p mkfs t.img @@\n    p check t.img
p mkfs t.img @@ p check \\\n    t.img
END
}

test_lines_that_show_a_failure_pass() {
    local sample
    while IFS= read -r sample; do
        printf '%b\n' "$sample" | tr @ '&' >script
        is "$(lines_that_hide_a_failure script)" ''
    done <<'END'
[[ -e f @@ -e g ]]
((a @@ b))
holds "$(size_of f) > 1 @@ $count < 2"
bash -c 'cd tree @@ ls' # a @@ b
(cd tree @@ touch f)
here=$(cd tree @@ pwd)
if p check t.img @@ p ls t.img; then :; fi
while read -r line @@ [[ $line ]]; do :; done
p check t.img @@ p ls t.img || fail damaged
p check t.img @@ p ls t.img ||\n    fail damaged
{ p check t.img @@ p ls t.img; } 2>/dev/null | cksum
END
}
