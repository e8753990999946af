#!/bin/sh
# libraries.sh --cflags|--libs PACKAGE...    the compiler's or the linker's flags for these pkg-config packages
#
# pkg-config prints nothing at all if one package is unknown to it. Some systems ship a library without its .pc file,
# so such a library is linked by its usual name.
set -eu

kind=$1
shift
${PKG_CONFIG:-pkg-config} "$kind" "$@" 2>/dev/null && exit
for package in "$@"; do
    ${PKG_CONFIG:-pkg-config} "$kind" "$package" 2>/dev/null && continue
    [ "$kind" = --libs ] || continue
    case $package in
    zlib) echo -lz ;;
    *) echo "-l${package#lib}" ;;
    esac
done
