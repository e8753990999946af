#compdef droidisk
# zsh completion for droidisk. Commands, options and paths come from the program itself.

local program=$words[1] command= image=$words[2] first=2 parent=
local -a known

known=(${(f)"$($program --help | sed -n '/^Commands:/,/^Options:/s/^  \([a-z-]\{1,\}\) .*/\1/p')"})
if (( CURRENT > 2 && ${known[(Ie)$words[2]]} )); then
    command=$words[2] image=$words[3] first=3
fi

case $words[CURRENT-1] in
--to) compadd raw sparse dat dat.br ;;
--theme) compadd dark light high-contrast mono ;;
--as) compadd -- ${(f)"$($program formats | cut -d' ' -f1)"} ;;
-o | --output | -C | --directory | --source) _files ;;
*)
    if [[ $PREFIX == -* ]]; then
        compadd -- ${(f)"$($program $command --help | sed -n 's/^ *\(-., \)\{0,1\}\(--[a-z-]*\).*/\2/p')"}
    elif (( CURRENT == 2 )); then
        compadd -a known
        _files
    elif (( CURRENT == first + 1 )) && [[ -f $image && $command != (diff|ops|lpmake) ]]; then
        [[ $PREFIX == */* ]] && parent=${PREFIX%/*}
        compadd -S '' -- ${(f)"$($program ls $image "$parent" --json 2>/dev/null | grep -o '"path": "[A-Za-z0-9@_./+-]*"' | cut -d'"' -f4)"}
    else
        _files
    fi
    ;;
esac
