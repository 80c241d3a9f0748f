#!/bin/sh
# Runs a command from the project's root in Debian 13, which has QGIS 3.40. Needs root.
# The first call builds that system in CHROOT, which takes some minutes and 2.1 GB.
set -eu
root=${CHROOT:-/var/tmp/capclust-qgis-3.40}
project=$(cd "$(dirname "$0")/.." && pwd)

inside() {
    # The mounts belong to a namespace of their own, so they end with the command.
    # shellcheck disable=SC2016
    unshare -m sh -euc '
        root=$1 project=$2
        shift 2
        mount -t proc proc "$root/proc"
        mount --rbind /dev "$root/dev"
        mount --bind "$project" "$root/project"
        exec chroot "$root" env -C /project LANG=C.UTF-8 HOME=/root TMPDIR=/tmp \
            PATH=/usr/sbin:/usr/bin PYTHONPATH=/opt/pytest PYTHONDONTWRITEBYTECODE=1 \
            QT_QPA_PLATFORM=offscreen "$@"
    ' sh "$root" "$project" "$@"
}

if [ ! -e "$root/project" ]; then
    "$project/tools/install-qgis.sh" debootstrap
    # shellcheck disable=SC2016
    mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | head -n 1)
    debootstrap --variant=minbase trixie "$root" "${MIRROR:-$mirror}"
    printf '#!/bin/sh\nexit 101\n' >"$root/usr/sbin/policy-rc.d" # apt starts no service
    chmod +x "$root/usr/sbin/policy-rc.d"
    mkdir "$root/project"
fi
inside tools/install-qgis.sh
if [ ! -e "$root/opt/pytest" ]; then
    # The host's pip has the certificates that the new system lacks.
    "$project/.venv/bin/python" -m pip install --quiet --target "$root/opt/pytest" \
        --python-version 3.13 --only-binary :all: 'pytest>=8,<9' pytest-qgis==5.0.2
fi
inside "$@"
