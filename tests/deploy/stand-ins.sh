#!/bin/sh
# Usage: stand-ins.sh FOLDER
# Makes root file systems that stand in for the official Python images, where none can be pulled. Needs root.
# FOLDER/runtime.tar has Python alone. FOLDER/full.tar adds pip and a C compiler, to build with, and ssh
# and systemd, to play a host with.
set -eu
folder=$1
export DEBIAN_FRONTEND=noninteractive

command -v debootstrap > /dev/null || {
    apt-get update -qq
    apt-get install -y -qq debootstrap
}
# This machine's own mirror if it runs Debian; if not, debootstrap has a default.
mirror=$(apt-get indextargets --no-release-info --format '$(REPO_URI)' | grep -m 1 '/debian/$' || true)

mkdir -p "$folder"
root=$(mktemp -d)
trap 'rm -rf --one-file-system "$root"' EXIT
trap 'exit 1' INT TERM
chmod 755 "$root"
mkdir -p "$root/etc/dpkg/dpkg.cfg.d"
echo force-unsafe-io > "$root/etc/dpkg/dpkg.cfg.d/no-sync"

pack() {
    tar -C "$root" --exclude './var/cache/apt/*' --exclude './var/lib/apt/lists/*' \
        --exclude './usr/share/doc/*' --exclude './usr/share/locale/*' --exclude './usr/share/man/*' \
        -cf "$folder/$1.part" .
    mv "$folder/$1.part" "$folder/$1.tar"
}

# In a mount namespace of its own, so that no /proc stays mounted if it is cut short.
unshare --mount debootstrap --variant=minbase --include=python3 bookworm "$root" $mirror
pack runtime
printf '#!/bin/sh\nexit 101\n' > "$root/usr/sbin/policy-rc.d"  # no package may start a service
chmod +x "$root/usr/sbin/policy-rc.d"
chroot "$root" apt-get install -y -qq --no-install-recommends \
    gcc libc6-dev python3-dev python3-pip python3-venv openssh-server systemd
pack full
