// Three real ranks: the second owns nothing, and things go wrong on the third alone.

#include <mpi.h>

#include "check.h"

static int sum(void *context, size_t count, double *values) {
    return MPI_Allreduce(MPI_IN_PLACE, values, (int)count, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
}

// Waits for the other ranks as a halo exchange does, and returns the status in its context once.
static int term(void *status, double t, const size_t *lengths, READS y, WRITES out) {
    int answer = *(int *)status;
    *(int *)status = GLMSTEP_OK;
    MPI_Barrier(MPI_COMM_WORLD);
    square(NULL, t, lengths, y, out);
    return answer;
}

static int monitor(void *odd, double t, const size_t *lengths, READS y) { return *(int *)odd && t > 0.5 ? GLMSTEP_STOP : GLMSTEP_OK; }

// Gives each rank a limit of its own, or returns the status in its context.
static int limit(void *status, double t, const size_t *lengths, READS y, double *out) {
    *out = lengths[0] ? 0.5 : 0.0625;
    return *(int *)status;
}

int main(int argc, char **argv) {
    int rank, status = GLMSTEP_OK;
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    int odd = rank == 2;
    const size_t none[] = {0, 0}, *lengths = rank == 1 ? none : LENGTHS;
    char path[32];
    snprintf(path, sizeof path, "ranks-%d.chk", rank);

    glmstep_handle h = equation("RungeKutta::4");
    OK(glmstep_set_explicit(h, term, &status));
    OK(glmstep_set_all_reduce(h, sum, NULL));
    OK(glmstep_set_tolerances(h, 1e-8, 1e-8));
    if (odd) OK(glmstep_set_monitor(h, monitor, &odd));
    FAILS(glmstep_start(h, 0, 2, lengths, INITIAL), GLMSTEP_INVALID, "all ranks or none must have a monitor");
    OK(glmstep_set_monitor(h, monitor, &odd));
    FAILS(glmstep_start(h, 0, 2, lengths, odd ? NULL : INITIAL), GLMSTEP_INVALID, odd ? "null" : "another rank");
    OK(glmstep_start(h, 0, 2, lengths, INITIAL));

    status = odd ? GLMSTEP_FAILED : GLMSTEP_OK;
    FAILS(glmstep_step(h, 0.01), GLMSTEP_FAILED, odd ? "explicit" : "another rank");
    CHECK(glmstep_advance(h, 1) == GLMSTEP_RUNNING);
    status = odd ? GLMSTEP_RETRY : GLMSTEP_OK;
    CHECK(glmstep_integrate(h, 1) == GLMSTEP_STOP && statistic(h, "rejected") > 0 && (rank == 1 || error(h) < 1e-6));

    OK(glmstep_checkpoint(h, path, 0, NULL));
    FAILS(glmstep_restore(h, odd ? NULL : path), GLMSTEP_INVALID, odd ? "null" : "another rank");
    FAILS(glmstep_set_state(h, 2, lengths, odd ? NULL : INITIAL), GLMSTEP_INVALID, odd ? "null" : "another rank");
    const double *spoilt[] = {FIRST, (double[]){NAN}};
    FAILS(glmstep_set_state(h, 2, lengths, odd ? spoilt : INITIAL), GLMSTEP_INVALID, odd ? "NaN" : "another rank");
    OK(glmstep_restore(h, path));
    FAILS(glmstep_restore(h, odd ? "absent.chk" : path), GLMSTEP_BAD_CHECKPOINT, odd ? "absent.chk" : "ranks");

    int limit_status = GLMSTEP_OK;
    OK(glmstep_set_step_limit(h, limit, &limit_status));
    OK(glmstep_set_max_step(h, odd ? NAN : 1));
    FAILS(glmstep_start(h, 0, 2, lengths, INITIAL), GLMSTEP_INVALID, odd ? "largest step" : "another rank");
    OK(glmstep_set_max_step(h, 1));
    OK(glmstep_start(h, 0, 2, lengths, INITIAL));
    CHECK(glmstep_integrate(h, 0.25) == GLMSTEP_OK && statistic(h, "steps") >= 4);
    limit_status = odd ? GLMSTEP_FAILED : GLMSTEP_OK;
    FAILS(glmstep_integrate(h, 1), GLMSTEP_FAILED, odd ? "step limit" : "another rank");
    OK(glmstep_reset(h));

    if (odd) OK(glmstep_waive_failure_check(h));
    FAILS(glmstep_start(h, 0, 2, lengths, INITIAL), GLMSTEP_INVALID, "waived");
    OK(glmstep_waive_failure_check(h));
    OK(glmstep_start(h, 0, 2, lengths, INITIAL));
    uint64_t before = statistic(h, "reductions");
    OK(glmstep_step(h, 0.01));
    CHECK(statistic(h, "reductions") == before);
    glmstep_destroy(h);
    MPI_Finalize();
}
