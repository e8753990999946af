#!/bin/sh
# packages.sh check            name the packages that the build lacks
# packages.sh install SET...   install what is missing of: build, test, lint, screenshots, bench, deb
set -eu

# Each library's Debian package, with a header that proves it is there on any system.
libraries='libncurses-dev:curses.h libssl-dev:openssl/evp.h libmagic-dev:magic.h zlib1g-dev:zlib.h
libdeflate-dev:libdeflate.h libbz2-dev:bzlib.h libbrotli-dev:brotli/decode.h libarchive-dev:archive.h
libpcre2-dev:pcre2posix.h libexpat1-dev:expat.h
liblzma-dev:lzma.h liblz4-dev:lz4frame.h libzstd-dev:zstd.h
libext2fs-dev:ext2fs/ext2fs.h comerr-dev:et/com_err.h libfdt-dev:libfdt.h libinih-dev:ini.h'

packages_of() {
    case $1 in
    build)
        echo gcc libc6-dev make pkg-config
        for library in $libraries; do echo "${library%%:*}"; done
        # It is optional, and not built for every processor.
        if apt-cache show libisal-dev >/dev/null 2>&1; then echo libisal-dev; fi
        ;;
    test)
        echo libcmocka-dev python3 tmux ncurses-term patch android-sdk-libsparse-utils e2fsprogs gdisk fdisk erofs-utils f2fs-tools \
            bsdiff brotli device-tree-compiler xz-utils zstd lz4 u-boot-tools zip procps git man-db zsh dpkg-dev \
            cpio mkbootimg cryptsetup-bin openssl unzip
        ;;
    lint) echo clang clang-format clang-tidy libclang-rt-dev mypy shellcheck ;;
    screenshots) echo python3 python3-pil fonts-dejavu-core tmux ;;
    bench) echo python3 android-sdk-libsparse-utils e2fsprogs erofs-utils brotli time cryptsetup-bin xz-utils lz4 \
        zstd zip unzip p7zip-full ;;
    deb) echo dpkg-dev ;;
    *) echo "packages.sh: no set is called $1" >&2 && exit 2 ;;
    esac
}

has_headers() {
    printf '#include <%s>\n' "$@" | ${CC:-cc} -E -x c - >/dev/null 2>&1
}

check() {
    missing=
    command -v pkg-config >/dev/null || missing=' pkg-config'
    if ! ${CC:-cc} --version >/dev/null 2>&1; then
        missing="$missing gcc"
    else
        # shellcheck disable=SC2046 # one word for each header
        has_headers $(for library in $libraries; do echo "${library#*:}"; done) ||
            for library in $libraries; do
                has_headers "${library#*:}" || missing="$missing ${library%%:*}"
            done
    fi
    [ -z "$missing" ] && return
    echo "droidisk needs these packages (Debian and Ubuntu names):$missing" >&2
    echo "'make demo' or 'scripts/packages.sh install build' installs them." >&2
    echo "docs/building.md has the names for Fedora, Arch, Alpine, Homebrew and Termux." >&2
    exit 1
}

install() {
    # Termux has apt-get too, with other names.
    if ! command -v apt-get >/dev/null || [ -n "${TERMUX_VERSION:-}" ]; then
        echo "This is no Debian or Ubuntu; carrying on with what is installed. See docs/building.md." >&2
        return
    fi
    missing=
    for set in "$@"; do
        for package in $(packages_of "$set"); do
            dpkg-query -W -f '${Status}\n' "$package" 2>/dev/null | grep -q 'ok installed' || missing="$missing $package"
        done
    done
    [ -z "$missing" ] && return
    echo "Installing:$missing"
    as_root=
    [ "$(id -u)" = 0 ] || as_root=sudo
    $as_root apt-get update -qq
    # shellcheck disable=SC2086 # one word for each package
    $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing
}

case ${1:-} in
check) check ;;
install) shift && install "$@" ;;
*) echo "usage: packages.sh check | install SET..." >&2 && exit 2 ;;
esac
