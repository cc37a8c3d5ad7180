#!/bin/sh
# Usage: bindings/c/tests/run.sh WORK EXAMPLES
# Builds the hosts against the package in WORK/prefix, and holds them to the Rust programs in EXAMPLES.
# shellcheck disable=SC2046,SC2086 # Flags are split into words.
set -eu
root=$(cd "$(dirname "$0")/../../.." && pwd)
c=$root/bindings/c
fortran=$root/bindings/fortran
launch=$root/scripts/mpirun-local.sh
examples=$2
cd "$1"
export PKG_CONFIG_PATH="$PWD/prefix/lib/pkgconfig" OPENBLAS_NUM_THREADS=1
strict="-Wall -Wextra -Wpedantic -Werror"
shared="$(pkg-config --cflags --libs glmstep) -Wl,-rpath,$PWD/prefix/lib -lm"
memcheck="valgrind --quiet --error-exitcode=1 --leak-check=full"

# Runs a program, which must print the names and, to 1e-12, the values in the file `expected`.
agrees() {
    "$@" >found
    paste expected found | awk '
        NF != 4 || $1 != $3 || $4 !~ /[0-9]/ || ($2 - $4)^2 > 1e-24 * (1 + $2^2) { print "differs:", $0; bad = 1 }
        END { exit bad || NR == 0 }'
    echo "ok: $*"
}

"$examples/host" >expected
cc -std=c99 $strict "$c/examples/host.c" $shared -o host-c
cc -std=c99 $strict "$c/examples/host.c" \
    $(pkg-config --cflags --libs --static glmstep | sed 's/-lglmstep/-l:libglmstep.a/') -o host-c-static
c++ -std=c++17 $strict "$c/examples/host.cpp" $shared -o host-cpp
gfortran -std=f2018 -Wall -Werror -Wno-unused-dummy-argument -fcheck=all \
    "$(pkg-config --variable=fortran_module glmstep)" "$fortran/examples/host.f90" $shared -o host-fortran
for language in c fortran; do
    cmake -S "$root/bindings/$language/examples" -B cmake-$language -DCMAKE_PREFIX_PATH="$PWD/prefix" >/dev/null
    cmake --build cmake-$language >/dev/null
done
for host in ./host-* cmake-c/host-* cmake-fortran/host-*; do
    agrees "$host"
    case $host in *-static) if readelf --dynamic "$host" | grep 'NEEDED.*libglmstep'; then exit 1; fi ;; esac
done
agrees $memcheck ./host-c

for function in $(grep -v '^//' prefix/include/glmstep.h | grep -o 'glmstep_[a-z_]*(' | sort -u); do
    grep -qF "$function" "$c"/tests/*.[ch] || { echo "No test calls $function)"; exit 1; }
done
for test in schemes operators driving history refusals; do
    cc -std=c99 $strict -Wno-unused-parameter "$c/tests/$test.c" $shared -o $test
    $memcheck ./$test
    echo "ok: $test.c"
done
# Every name in the manual's catalogue, which another test holds to the library's.
cc -std=c99 $strict -Wno-unused-parameter "$c/tests/orders.c" $shared -o orders
./orders $(sed -n '/^## The catalogue/,$p' "$root/docs/choosing-a-scheme.md" | grep '^| `' | cut -d'|' -f2 |
    sed 's/`, `/ /g' | tr -d '`')
echo "ok: orders.c"
c++ -std=c++17 $strict "$c/tests/wrapper.cpp" $shared -o wrapper
$memcheck ./wrapper
echo "ok: wrapper.cpp"

mpicc -std=c99 $strict "$c/examples/ring_mpi.c" $shared -o ring
mpicc -std=c99 $strict -Wno-unused-parameter "$c/tests/ranks.c" $shared -o ranks
"$launch" 1 ./ring >expected
for ranks in 2 4; do agrees "$launch" $ranks ./ring; done
"$launch" 3 ./ranks
echo "ok: ranks.c"
for ranks in 1 2 4; do "$launch" $ranks "$examples/gray_scott_mpi" check .; done
