#!/bin/sh
# Usage: scripts/mpirun-local.sh RANKS PROGRAM [ARGUMENT...]
# Runs Open MPI ranks on this machine alone, over shared memory and loopback. A deadlock ends in a timeout.
set -eu
ranks=$1
shift
[ "$(id -u)" -ne 0 ] || set -- --allow-run-as-root "$@"
exec mpirun -n "$ranks" --oversubscribe --bind-to none --timeout 300 --mca plm isolated \
    --mca pml ob1 --mca btl self,vader --mca osc sm --mca oob_tcp_if_include lo \
    --mca btl_vader_single_copy_mechanism none --mca mpi_yield_when_idle 1 "$@"
