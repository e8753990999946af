# bash completion for droidisk. Commands, options and paths come from the program itself.
# shellcheck shell=bash

_droidisk_offer() {
    local word
    while IFS= read -r word; do
        [[ -n $word && $word == "$1"* ]] && COMPREPLY+=("$word")
    done
}

_droidisk() {
    local current=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]} program=${COMP_WORDS[0]}
    local commands command='' image=${COMP_WORDS[1]} first=1 parent=''
    COMPREPLY=()
    commands=$("$program" --help | sed -n '/^Commands:/,/^Options:/s/^  \([a-z-]\{1,\}\) .*/\1/p')
    if ((COMP_CWORD > 1)) && grep -qxF -- "${COMP_WORDS[1]}" <<<"$commands"; then
        command=${COMP_WORDS[1]} image=${COMP_WORDS[2]} first=2
    fi

    case $previous in
    --to) _droidisk_offer "$current" < <(printf '%s\n' raw sparse dat dat.br) ;;
    --theme) _droidisk_offer "$current" < <(printf '%s\n' dark light high-contrast mono) ;;
    --as) _droidisk_offer "$current" < <("$program" formats | cut -d' ' -f1) ;;
    -o | --output | -C | --directory | --source) ;;
    *)
        if [[ $current == -* ]]; then
            _droidisk_offer "$current" < <("$program" ${command:+"$command"} --help | sed -n 's/^ *\(-., \)\{0,1\}\(--[a-z-]*\).*/\2/p')
        elif ((COMP_CWORD == 1)); then
            _droidisk_offer "$current" < <(echo "$commands" && compgen -f -- "$current")
            compopt -o filenames 2>/dev/null
        elif ((COMP_CWORD == first + 1)) && [[ -f $image && $command != @(diff|ops|lpmake) ]]; then
            [[ $current == */* ]] && parent=${current%/*}
            # Only plain names: anything else from an image would be text for the shell to run.
            _droidisk_offer "$current" < <("$program" ls "$image" "$parent" --json 2>/dev/null |
                grep -o '"path": "[A-Za-z0-9@_./+-]*"' | cut -d'"' -f4)
            compopt -o nospace 2>/dev/null
        fi
        ;;
    esac
    return 0
}

complete -o default -F _droidisk droidisk
