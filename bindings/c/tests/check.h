// What the C tests share. Their equation is y' = -y^2 - t y for two variables of the lengths 2 and 1, with the
// first term explicit. A Bernoulli equation, it has the solution below.

#include <glmstep.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CHECK(condition) \
    ((condition) ? (void)0 : (fprintf(stderr, "%s:%d: %s (%s)\n", __FILE__, __LINE__, #condition, glmstep_message(h)), exit(1)))
#define OK(call) CHECK((call) == GLMSTEP_OK)
#define FAILS(call, status, words) CHECK((call) == (status) && strstr(glmstep_message(h), words))
#define EACH(k, i) for (size_t k = 0; k < 2; ++k) for (size_t i = 0; i < lengths[k]; ++i)
#define READS const double *const *
#define WRITES double *const *

static const size_t LENGTHS[] = {2, 1};
static const double FIRST[] = {1, 2, 3}, *const INITIAL[] = {FIRST, FIRST + 2};

static inline double exact(double y0, double t) {
    return exp(-t * t / 2) / (1 / y0 + sqrt(2 * atan(1)) * erf(t / sqrt(2)));
}

static inline int square(void *context, double t, const size_t *lengths, READS y, WRITES out) {
    EACH(k, i) out[k][i] = -y[k][i] * y[k][i];
    return GLMSTEP_OK;
}

static inline int decay(void *context, double t, const size_t *lengths, READS y, WRITES out) {
    EACH(k, i) out[k][i] = -t * y[k][i];
    return GLMSTEP_OK;
}

static inline int solve(void *context, double t, double lambda, const size_t *lengths, READS rhs, WRITES y) {
    EACH(k, i) y[k][i] = rhs[k][i] / (1 + lambda * t);
    return GLMSTEP_OK;
}

// A handle with the explicit term alone.
static inline glmstep_handle bare(const char *scheme) {
    glmstep_handle h = glmstep_create();
    OK(glmstep_set_scheme(h, scheme));
    OK(glmstep_set_explicit(h, square, NULL));
    return h;
}

// A handle with the whole equation.
static inline glmstep_handle equation(const char *scheme) {
    glmstep_handle h = bare(scheme);
    OK(glmstep_set_implicit(h, decay, NULL));
    OK(glmstep_set_implicit_solve(h, solve, NULL));
    return h;
}

static inline int start(glmstep_handle h) { return glmstep_start(h, 0, 2, LENGTHS, INITIAL); }

static inline double now(glmstep_handle h) {
    double t;
    OK(glmstep_time(h, &t));
    return t;
}

static inline double unknown(glmstep_handle h, int i) {
    double y[3], *variables[] = {y, y + 2};
    OK(glmstep_get_state(h, 2, LENGTHS, variables));
    return y[i];
}

static inline double error(glmstep_handle h) {
    double sum = 0;
    for (int i = 0; i < 3; ++i) sum += fabs(unknown(h, i) - exact(FIRST[i], now(h)));
    return sum;
}

static inline uint64_t statistic(glmstep_handle h, const char *name) {
    uint64_t count;
    OK(glmstep_statistic(h, name, &count));
    return count;
}

// Starts, takes equal steps to t = 1, and returns the error.
static inline double run(glmstep_handle h, int steps) {
    OK(start(h));
    for (int step = 0; step < steps; ++step) OK(glmstep_step(h, 1.0 / steps));
    OK(glmstep_check(h));
    return error(h);
}
