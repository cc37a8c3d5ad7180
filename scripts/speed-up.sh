#!/bin/sh
# Usage: scripts/speed-up.sh GRAY_SCOTT_MPI
# Times an explicit run on one rank and on two, in turn, and prints the medians.
set -eu
launch=$(dirname "$0")/mpirun-local.sh
one= two=
for _ in 1 2 3 4 5 6 7; do
    one="$one $("$launch" 1 "$1" time)"
    two="$two $("$launch" 2 "$1" time)"
done
# shellcheck disable=SC2086 # One word for each time.
median() { printf '%s\n' $1 | sort -g | sed -n 4p; }
awk -v one="$(median "$one")" -v two="$(median "$two")" -v load="$(cut -d' ' -f1 /proc/loadavg)" 'BEGIN {
    printf "one rank %.3f s, two ranks %.3f s, speed-up %.2f, load average %s\n", one, two, one / two, load
}'
