// Burgers' equation on a ring that the ranks share, under error control, with the host's own MPI_Allreduce.
//
//     mpicc ring_mpi.c $(pkg-config --cflags --libs glmstep) -lm && mpirun -n 4 ./a.out

#include <glmstep.h>
#include <inttypes.h>
#include <math.h>
#include <mpi.h>
#include <stdio.h>

enum { N = 64 };

static int sum(void *communicator, size_t count, double *values) {
    return MPI_Allreduce(MPI_IN_PLACE, values, (int)count, MPI_DOUBLE, MPI_SUM, *(MPI_Comm *)communicator);
}

static int burgers(void *communicator, double t, const size_t *lengths, const double *const *y, double *const *out) {
    MPI_Comm ring = *(MPI_Comm *)communicator;
    const double *u = y[0];
    double before, after;
    int n = (int)lengths[0], rank, ranks;
    MPI_Comm_rank(ring, &rank);
    MPI_Comm_size(ring, &ranks);
    int left = (rank + ranks - 1) % ranks, right = (rank + 1) % ranks;
    MPI_Sendrecv(&u[n - 1], 1, MPI_DOUBLE, right, 0, &before, 1, MPI_DOUBLE, left, 0, ring, MPI_STATUS_IGNORE);
    MPI_Sendrecv(&u[0], 1, MPI_DOUBLE, left, 1, &after, 1, MPI_DOUBLE, right, 1, ring, MPI_STATUS_IGNORE);
    for (int i = 0; i < n; ++i) {
        double l = i > 0 ? u[i - 1] : before, r = i + 1 < n ? u[i + 1] : after;
        out[0][i] = (l * l - r * r) / 4 + (l - 2 * u[i] + r) / 4 + 0.1 * cos(t);
    }
    return GLMSTEP_OK;
}

int main(int argc, char **argv) {
    MPI_Init(&argc, &argv);
    MPI_Comm ring = MPI_COMM_WORLD;
    int rank, ranks;
    MPI_Comm_rank(ring, &rank);
    MPI_Comm_size(ring, &ranks);
    if (ranks > N) MPI_Abort(ring, 1);

    size_t first = N * rank / ranks, length = N * (rank + 1) / ranks - first;
    double u[N], energy = 0;
    const double *state = u;
    uint64_t steps = 0;
    for (size_t i = 0; i < length; ++i) u[i] = sin(8 * atan(1) * (first + i) / N);

    // A failure is reported on all ranks, so each can simply leave.
    glmstep_handle h = glmstep_create();
    int failed = glmstep_set_scheme(h, "RungeKutta::4") || glmstep_set_explicit(h, burgers, &ring) ||
                 glmstep_set_all_reduce(h, sum, &ring) || glmstep_set_tolerances(h, 1e-7, 1e-7) ||
                 glmstep_start(h, 0, 1, &length, &state) || glmstep_integrate(h, 10) ||
                 glmstep_view_state(h, 1, &state) || glmstep_statistic(h, "steps", &steps);
    if (failed) {
        fprintf(stderr, "rank %d: %s\n", rank, glmstep_message(h));
    } else {
        for (size_t i = 0; i < length; ++i) energy += state[i] * state[i] / N;
        sum(&ring, 1, &energy);
        if (rank == 0) printf("u(0) %.17g\nenergy %.17g\nsteps %" PRIu64 "\n", state[0], energy, steps);
    }
    glmstep_destroy(h);
    MPI_Finalize();
    return failed;
}
