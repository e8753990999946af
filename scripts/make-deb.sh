#!/bin/sh
# make-deb.sh BUILD VERSION: packs what `make install` put in BUILD/deb/root.
set -eu

build=$(cd "$1" && pwd)
version=$2
root=$build/deb/root
architecture=$(dpkg --print-architecture)

install -Dm644 LICENSE "$root/usr/share/doc/droidisk/copyright"
cp -r README.md docs "$root/usr/share/doc/droidisk/"
rm "$root/usr/share/doc/droidisk/docs/droidisk.1"
gzip -9n "$root/usr/share/man/man1/droidisk.1"
strip "$root/usr/bin/droidisk"

# dpkg-shlibdeps insists on a source package's control file, though it reads nothing in it.
mkdir -p "$build/deb/debian" "$root/DEBIAN"
echo 'Source: droidisk' >"$build/deb/debian/control"
depends=$(cd "$build/deb" && dpkg-shlibdeps -O root/usr/bin/droidisk 2>/dev/null | sed -n 's/^shlibs:Depends=//p')

cat >"$root/DEBIAN/control" <<CONTROL
Package: droidisk
Version: $version
Architecture: $architecture
Maintainer: The droidisk authors
Section: utils
Priority: optional
Depends: $depends
Description: browse and edit Android storage dumps in the terminal
 Opens super images, sparse images and split sets, ext4, Amlogic and GPT
 partition tables and block OTA updates as a tree beside a hex pane, and edits
 them with their checksums and backup copies kept valid.
CONTROL
chmod -R go-w,a+rX "$root"
dpkg-deb --root-owner-group --build "$root" "$build/droidisk_${version}_$architecture.deb"
