// Misuse gets a status and a message, and so does a callback that fails. Warnings go to the log.

#include "check.h"

#define INVALID(call, words) FAILS(call, GLMSTEP_INVALID, words)

// Returns the status in its context, once.
static int fail_once(void *status, double t, const size_t *lengths, READS y, WRITES out) {
    int answer = *(int *)status;
    *(int *)status = GLMSTEP_OK;
    square(NULL, t, lengths, y, out);
    return answer;
}

static int call_back_in(void *handle, double t, const size_t *lengths, READS y, WRITES out) {
    glmstep_handle h = handle;
    INVALID(glmstep_step(h, 0.1), "callback");
    INVALID(glmstep_destroy(h), "callback");
    return square(NULL, t, lengths, y, out);
}

static int bad_monitor(void *context, double t, const size_t *lengths, READS y) { return 42; }
static int bad_measure(void *context, double t, const size_t *lengths, READS y, double *out) { return 43; }
static int bad_data(void *context, double t, size_t count, double *out) { return 44; }

static int half_time(void *context, double t, const size_t *lengths, READS y, double *out) { return *out = t - 0.5, GLMSTEP_OK; }
static int spoil(void *context, size_t index, double t, const size_t *lengths, WRITES y) { return y[1][0] = NAN, GLMSTEP_STOP; }

// Counts the messages of each level.
static int count_message(void *counts, int level, const char *message) {
    ((int *)counts)[level] += level != GLMSTEP_LOG_WARNING || strstr(message, "within round-off");
    return GLMSTEP_OK;
}

static void arguments(void) {
    glmstep_handle h = NULL;
    INVALID(glmstep_step(h, 0.1), "null");
    OK(glmstep_destroy(h));
    CHECK(glmstep_matrix_add(NULL, 0, 0, 1) == GLMSTEP_INVALID);

    h = bare("IMEX::2");
    CHECK(*glmstep_message(h) == 0);
    FAILS(start(h), GLMSTEP_MISSING_OPERATOR, "implicit_solve");
    INVALID(glmstep_set_scheme(h, NULL), "`name` is null");
    INVALID(glmstep_set_scheme(h, "\xff"), "UTF-8");
    OK(glmstep_set_scheme(h, "RungeKutta::4"));
    INVALID(glmstep_set_projection(h, NULL, NULL), "`function` is null");
    INVALID(glmstep_set_controller(h, 99), "99");
    INVALID(glmstep_set_stops(h, 2, NULL), "`times` is null");
    INVALID(glmstep_set_linear_part(h, GLMSTEP_LINEAR_DENSE, 3, FIRST), "3 values");
    INVALID(glmstep_set_linear_part(h, GLMSTEP_LINEAR_COMPLEX_DIAGONAL, 3, FIRST), "3 values");
    INVALID(glmstep_start(h, 0, 2, NULL, INITIAL), "`lengths` is null");
    INVALID(glmstep_start(h, 0, 2, LENGTHS, (const double *[]){FIRST, NULL}), "null");
    INVALID(glmstep_start(h, 0, 1, (size_t[]){(size_t)-1}, INITIAL), "cannot have");
    INVALID(glmstep_start(h, NAN, 2, LENGTHS, INITIAL), "time");

    // Empty variables may be null.
    OK(glmstep_start(h, 0, 2, (size_t[]){0, 0}, (const double *[]){NULL, NULL}));
    OK(glmstep_step(h, 0.1));

    double y[3], *variables[] = {y, y + 2};
    uint64_t count;
    OK(start(h));
    INVALID(glmstep_get_state(h, 2, (size_t[]){1, 2}, variables), "[1, 2]");
    INVALID(glmstep_set_state(h, 1, LENGTHS, INITIAL), "[2, 1]");
    INVALID(glmstep_view_state(h, 2, NULL), "null");
    INVALID(glmstep_time(h, NULL), "null");
    INVALID(glmstep_statistic(h, "step", &count), "steps");
    INVALID(glmstep_step(h, 0), "step");
    INVALID(glmstep_integrate(h, 1), "step or tolerances");
    INVALID(glmstep_set_tolerances(h, 1e-3, 1e-3), "glmstep_reset");
    OK(glmstep_reset(h));
    OK(glmstep_set_variable_tolerances(h, 3, FIRST, FIRST));
    INVALID(start(h), "3 values");
    OK(glmstep_set_tolerances(h, 1e-3, 1e-3));
    INVALID(glmstep_set_unknown_indices(h, 3, (int[]){1, -1, 1}), "index");
    OK(glmstep_set_unknown_indices(h, 3, (int[]){1, 4, 1}));
    INVALID(start(h), "index 4");
    OK(glmstep_set_unknown_indices(h, 3, (int[]){1, 1, 2}));
    OK(start(h));
    glmstep_destroy(h);
}

static void failing_callbacks(void) {
    int status = GLMSTEP_OK;
    glmstep_handle h = bare("RungeKutta::4"), other = bare("RungeKutta::4");
    OK(glmstep_set_explicit(h, fail_once, &status));
    OK(glmstep_set_tolerances(h, 1e-3, 1e-3));
    OK(glmstep_set_step(h, 0.01));
    OK(start(h));
    status = 7;
    FAILS(glmstep_step(h, 0.1), GLMSTEP_FAILED, "`explicit` operator failed: it returned 7");
    status = GLMSTEP_RETRY;
    FAILS(glmstep_step(h, 0.1), GLMSTEP_RETRY, "smaller step");
    CHECK(now(h) == 0 && unknown(h, 2) == 3 && *glmstep_message(other) == 0);
    status = GLMSTEP_RETRY;
    OK(glmstep_integrate(h, 0.02));
    CHECK(statistic(h, "rejected") == 1);

    OK(glmstep_reset(h));
    OK(glmstep_set_explicit(h, call_back_in, h));
    OK(glmstep_set_monitor(h, bad_monitor, NULL));
    OK(start(h));
    FAILS(glmstep_integrate(h, 1), GLMSTEP_FAILED, "monitor returned 42");
    CHECK(now(h) == 0.01);
    OK(glmstep_reset(h));
    OK(glmstep_set_events(h, 1, (int[]){GLMSTEP_CROSS_BOTH}, bad_measure, NULL, NULL));
    OK(start(h));
    FAILS(glmstep_integrate(h, 1), GLMSTEP_FAILED, "returned 43");
    OK(glmstep_reset(h));
    OK(glmstep_set_lifting(h, 1, (size_t[]){0}, bad_data, NULL, GLMSTEP_IMPOSE_VALUES, NULL));
    FAILS(start(h), GLMSTEP_FAILED, "`lifting` operator failed: it returned");
    glmstep_destroy(h);
    glmstep_destroy(other);
}

static void nothing_is_lost(void) {
    glmstep_handle h = equation("RungeKutta::4");
    OK(glmstep_set_step(h, 0.03));
    OK(glmstep_set_events(h, 1, (int[]){GLMSTEP_CROSS_BOTH}, half_time, spoil, NULL));
    OK(start(h));
    INVALID(glmstep_set_state(h, 2, LENGTHS, (const double *[]){FIRST, (double[]){INFINITY}}), "unknown 2 is inf");
    INVALID(glmstep_restore(h, NULL), "`path` is null");
    FAILS(glmstep_integrate(h, 1), GLMSTEP_FAILED, "event 0 gives unknown 2");
    CHECK(now(h) > 0.45 && error(h) < 1e-5);

    char line[8] = "";
    FILE *notes = fopen("notes.txt", "w+");
    CHECK(notes && fputs("notes", notes) >= 0 && fclose(notes) == 0);
    FAILS(glmstep_checkpoint(h, "notes.txt", 0, NULL), GLMSTEP_BAD_CHECKPOINT, "not a checkpoint");
    CHECK((notes = fopen("notes.txt", "r")) && fgets(line, sizeof line, notes) && !strcmp(line, "notes") && fclose(notes) == 0);
    glmstep_destroy(h);
}

static void each_handle_has_its_log(void) {
    int counts[4] = {0};
    glmstep_handle h = bare("rk:5dp"), other = bare("rk:5dp");
    INVALID(glmstep_set_log(h, NULL, NULL), "null");
    INVALID(glmstep_set_log_level(h, 9), "9");
    OK(glmstep_set_log(h, count_message, counts));
    OK(glmstep_set_tolerances(h, 1e-17, 1e-6));
    OK(glmstep_set_tolerances(other, 1e-17, 1e-6));
    OK(start(h));
    OK(start(other));
    CHECK(counts[GLMSTEP_LOG_WARNING] == 1 && counts[GLMSTEP_LOG_INFO] == 0);
    OK(glmstep_set_log_level(h, GLMSTEP_LOG_INFO));
    OK(start(h));
    CHECK(counts[GLMSTEP_LOG_INFO] == 1 && counts[GLMSTEP_LOG_DEBUG] == 0);
    glmstep_destroy(h);
    glmstep_destroy(other);
}

int main(void) {
    nothing_is_lost();
    each_handle_has_its_log();
    arguments();
    failing_callbacks();
}
