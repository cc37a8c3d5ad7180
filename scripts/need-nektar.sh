#!/bin/sh
# Usage: scripts/need-nektar.sh PREFIX
# Installs Nektar++ from conda-forge in PREFIX, unless it is there already, and says so. The solvers are then in bin/,
# the headers in include/nektar++/ and the libraries in lib64/.
set -eu

prefix=${1:?usage: scripts/need-nektar.sh PREFIX}
prefix=${prefix%/}
# Boost's headers are for programs that are compiled against Nektar++.
packages="nektar=5.9.0 libboost-headers=1.84"
# This file marks an installation that was begun here and did not end.
unfinished=$prefix.unfinished

if [ ! -e "$unfinished" ]; then
    [ ! -x "$prefix/bin/ADRSolver" ] || exit 0
    if [ -n "$(ls -A "$prefix" 2>/dev/null)" ]; then
        echo "$prefix is not empty and has no bin/ADRSolver. Name a Nektar++ installation, or a new folder." >&2
        exit 1
    fi
fi

if ! command -v micromamba >/dev/null; then
    echo "micromamba is missing, and is needed to install Nektar++ from conda-forge." >&2
    echo "Install micromamba, or name an installation of Nektar++ 5.9 with NEKTAR=PREFIX." >&2
    exit 1
fi

echo "Installing from conda-forge in $prefix, about 600 MB: $packages"
mkdir -p "$(dirname "$prefix")"
touch "$unfinished"
rm -rf "$prefix"
# shellcheck disable=SC2086 # One word for each package.
micromamba create --yes --quiet --prefix "$prefix" --override-channels --channel conda-forge $packages
rm "$unfinished"
