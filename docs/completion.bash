# shellcheck shell=bash
# Bash completion for parse_lfs. It reads commands, options and formats from --help. Other words are files.
_parse_lfs() {
    local program=${1/#\~\//$HOME/} current=$2 previous=$3 line words=''

    if ((COMP_CWORD == 1)); then
        words='--help --version'
        while IFS= read -r line; do
            if [[ $line =~ ^\ \ ([a-z]+)\  || $line =~ :(\ ds3.*) ]]; then words+=" ${BASH_REMATCH[1]}"; fi
        done < <("$program" --help 2>/dev/null)
    elif [[ $previous == --format ]]; then
        while IFS= read -r line; do
            if [[ $line =~ ^\ \ --format\ F(.*)\ or(.*) ]]; then words=${BASH_REMATCH[1]//,/}${BASH_REMATCH[2]}; fi
        done < <("$program" help "${COMP_WORDS[1]}" 2>/dev/null)
    elif [[ $current == -* ]]; then
        while IFS= read -r line; do
            if [[ $line =~ ^\ \ (-[A-Za-z-]+) ]]; then words+=" ${BASH_REMATCH[1]}"; fi
        done < <("$program" help "${COMP_WORDS[1]}" 2>/dev/null)
    fi
    COMPREPLY=()
    while IFS= read -r line; do COMPREPLY+=("$line"); done < <(compgen -W "$words" -- "$current" || :)
}
complete -o default -F _parse_lfs parse_lfs
