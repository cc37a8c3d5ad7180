// A Fisher front that a predator `a` feeds on: u_t = nu u_xx + u (1 - u - a/10) and a' = u(1/2) - a, with
// u(0) = 1 + sin(t)/10 and u(1) = 0. It takes 20 fixed steps, and then adaptive ones until u(1/2) = 1/2.
//
//     cc host.c $(pkg-config --cflags --libs glmstep) -lm

#include <glmstep.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { N = 33 };

static int reaction(void *context, double t, const size_t *lengths, const double *const *y, double *const *out) {
    (void)context, (void)t;
    const double *u = y[0], a = y[1][0];
    for (size_t i = 0; i < lengths[0]; ++i) out[0][i] = u[i] * (1 - u[i] - 0.1 * a);
    out[1][0] = u[N / 2] - a;
    return GLMSTEP_OK;
}

// The Thomas algorithm. The two ends of `y` arrive with their Dirichlet values.
static int helmholtz(void *diffusion, double t, double lambda, const size_t *lengths, const double *const *rhs,
                     double *const *y) {
    (void)t, (void)lengths;
    double r = lambda * *(double *)diffusion, upper[N] = {0}, *u = y[0];
    for (int i = 1; i < N - 1; ++i) {
        double pivot = 1 + 2 * r - r * upper[i - 1];
        upper[i] = r / pivot;
        u[i] = (rhs[0][i] + r * u[i - 1]) / pivot;
    }
    for (int i = N - 2; i > 0; --i) u[i] += upper[i] * u[i + 1];
    y[1][0] = rhs[1][0];
    return GLMSTEP_OK;
}

static int clip(void *context, double t, const size_t *lengths, double *const *y) {
    (void)context, (void)t;
    for (size_t i = 0; i < lengths[0]; ++i)
        if (y[0][i] < 0) y[0][i] = 0;
    return GLMSTEP_OK;
}

static int end_values(void *context, double t, size_t count, double *out) {
    (void)context, (void)count;
    out[0] = 1 + 0.1 * sin(t);
    out[1] = 0;
    return GLMSTEP_OK;
}

static int arrival(void *context, double t, const size_t *lengths, const double *const *y, double *out) {
    (void)context, (void)t, (void)lengths;
    out[0] = y[0][N / 2] - 0.5;
    return GLMSTEP_OK;
}

static int stop(void *context, size_t index, double t, const size_t *lengths, double *const *y) {
    (void)context, (void)index, (void)t, (void)lengths, (void)y;
    return GLMSTEP_STOP;
}

static void check(glmstep_handle h, int status) {
    if (status >= 0) return;
    fprintf(stderr, "%s\n", glmstep_message(h));
    exit(EXIT_FAILURE);
}

int main(void) {
    double diffusion = 10;  // nu / dx^2
    double u[N], a = 0, t, *state[] = {u, &a};
    const size_t lengths[] = {N, 1}, ends[] = {0, N - 1};
    const int rising = GLMSTEP_CROSS_RISING;
    uint64_t steps;
    for (int i = 0; i < N; ++i) u[i] = exp(-0.5 * i);

    glmstep_handle h = glmstep_create();
    check(h, glmstep_set_scheme(h, "IMEX:dirk:3:3,4"));
    check(h, glmstep_set_explicit(h, reaction, NULL));
    check(h, glmstep_set_implicit_solve(h, helmholtz, &diffusion));
    check(h, glmstep_set_projection(h, clip, NULL));
    check(h, glmstep_set_lifting(h, 2, ends, end_values, NULL, GLMSTEP_IMPOSE_VALUES, NULL));
    check(h, glmstep_set_tolerances(h, 1e-5, 1e-5));
    check(h, glmstep_set_events(h, 1, &rising, arrival, stop, NULL));
    check(h, glmstep_start(h, 0, 2, lengths, (const double *const *)state));

    for (int step = 0; step < 20; ++step) check(h, glmstep_step(h, 0.01));
    check(h, glmstep_integrate(h, 10));

    check(h, glmstep_time(h, &t));
    check(h, glmstep_get_state(h, 2, lengths, state));
    check(h, glmstep_statistic(h, "steps", &steps));
    printf("t %.17g\nu(1/4) %.17g\na %.17g\nsteps %" PRIu64 "\n", t, u[N / 4], a, steps);
    return glmstep_destroy(h);
}
