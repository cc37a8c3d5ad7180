// Error control, hooks, events and checkpoints.

#include "check.h"

static int output(void *calls, double t, const size_t *lengths, READS y) {
    ++*(int *)calls;
    return fabs(y[1][0] - exact(3, t)) < 1e-6 ? GLMSTEP_OK : GLMSTEP_FAILED;
}

static int stop_late(void *context, double t, const size_t *lengths, READS y) { return t > 0.3 ? GLMSTEP_STOP : GLMSTEP_OK; }

static int limit(void *context, double t, const size_t *lengths, READS y, double *out) {
    *out = 0.125;
    return GLMSTEP_OK;
}

static int levels(void *context, double t, const size_t *lengths, READS y, double *out) {
    out[0] = y[0][0] - exact(1, 0.75);
    out[1] = y[1][0] - exact(3, 0.25);
    return GLMSTEP_OK;
}

static void control(void) {
    for (int kind = GLMSTEP_CONTROLLER_AUTOMATIC; kind <= GLMSTEP_CONTROLLER_H211B; ++kind) {
        glmstep_handle h = equation("arkimex:4");
        const double tight[] = {1e-8, 1e-8, 1e-8};
        int calls = 0;
        OK(kind % 2 ? glmstep_set_variable_tolerances(h, 2, tight, tight) : glmstep_set_unknown_tolerances(h, 3, tight, tight));
        OK(glmstep_set_controller(h, kind));
        OK(glmstep_set_threads(h, 1));
        OK(glmstep_set_outputs(h, 2, (double[]){0.7, 0.1}, output, &calls));
        OK(glmstep_set_stops(h, 1, (double[]){0.5}));
        OK(start(h));
        OK(glmstep_integrate(h, 1));
        CHECK(now(h) == 1 && error(h) < 1e-6 && calls == 3);
        glmstep_destroy(h);
    }
}

static void fixed_steps(void) {
    glmstep_handle h = equation("RadauIIA::5");
    OK(glmstep_set_step(h, 0.25));
    OK(glmstep_set_step_limit(h, limit, NULL));
    OK(glmstep_set_monitor(h, stop_late, NULL));
    OK(glmstep_set_solver_tolerance(h, 1e-12));
    OK(glmstep_set_final_time_rule(h, GLMSTEP_FINAL_STEP_OVER));
    OK(glmstep_use_dense_output(h));
    OK(start(h));
    CHECK(glmstep_advance(h, 0.2) == GLMSTEP_RUNNING && glmstep_advance(h, 0.2) == GLMSTEP_OK && now(h) == 0.25);
    CHECK(glmstep_integrate(h, 1) == GLMSTEP_STOP && now(h) == 0.375);

    double y[3], *variables[] = {y, y + 2};
    OK(glmstep_interpolate(h, 0.3, 2, LENGTHS, variables));
    CHECK(fabs(y[2] - exact(3, 0.3)) < 1e-5);
    FAILS(glmstep_interpolate(h, 0.1, 2, LENGTHS, variables), GLMSTEP_INVALID, "last step");

    // A view of the state may be given back as the new one.
    const double *view[2], before = unknown(h, 2);
    OK(glmstep_view_state(h, 2, view));
    CHECK(view[1][0] == before);
    OK(glmstep_set_state(h, 2, LENGTHS, (const double *[]){view[0] + 1, view[0]}));
    CHECK(unknown(h, 1) == before);
    OK(glmstep_forget_history(h));
    glmstep_destroy(h);
}

static void limits(void) {
    glmstep_handle h = equation("arkimex:3");
    OK(glmstep_set_tolerances(h, 1e-3, 1e-3));
    OK(glmstep_set_max_step(h, 0.001));
    OK(glmstep_set_step_ladder(h, 2));
    OK(glmstep_set_max_steps(h, 10));
    OK(start(h));
    FAILS(glmstep_integrate(h, 1), GLMSTEP_FAILED, "budget");
    CHECK(now(h) < 0.0101);
    OK(glmstep_reset(h));
    OK(glmstep_set_min_step(h, 0.1));
    FAILS(start(h), GLMSTEP_INVALID, "smallest step");
    glmstep_destroy(h);
}

static void events_and_checkpoints(void) {
    glmstep_handle pair[2], h;
    for (int k = 0; k < 2; ++k) {
        h = pair[k] = equation("IMEX::4");
        OK(glmstep_set_tolerances(h, 1e-9, 1e-9));
        OK(glmstep_set_events(h, 2, (int[]){GLMSTEP_CROSS_BOTH, GLMSTEP_CROSS_FALLING}, levels, NULL, NULL));
        OK(start(h));
    }
    OK(glmstep_integrate(h, 0.5));
    OK(glmstep_checkpoint(h, "driving.chk", 5, "mesh"));
    FAILS(glmstep_checkpoint(h, "absent/driving.chk", 0, NULL), GLMSTEP_BAD_CHECKPOINT, "absent");
    OK(glmstep_integrate(h, 1));

    h = pair[0];
    size_t count, index;
    const void *attachment;
    double t;
    OK(glmstep_restore(h, "driving.chk"));
    OK(glmstep_attachment(h, &count, &attachment));
    CHECK(count == 5 && strcmp(attachment, "mesh") == 0);
    OK(glmstep_integrate(h, 1));
    CHECK(unknown(h, 2) == unknown(pair[1], 2));
    OK(glmstep_event_count(h, &count));
    CHECK(count == 2);
    for (size_t k = 0; k < 2; ++k) {
        OK(glmstep_event(h, k, &index, &t));
        CHECK(index == 1 - k && fabs(t - 0.25 - 0.5 * k) < 1e-6);
    }
    FAILS(glmstep_event(h, 2, &index, &t), GLMSTEP_INVALID, "only 2");
    FAILS(glmstep_restore(h, "absent.chk"), GLMSTEP_BAD_CHECKPOINT, "No such file");
    FAILS(glmstep_step(h, 0.1), GLMSTEP_INVALID, "glmstep_start");
    glmstep_destroy(pair[0]);
    glmstep_destroy(pair[1]);
}

// The first unknown falls to its bound and is held there. The others never meet theirs.
static void bounds(void) {
    glmstep_handle h = bare("rk:5dp");
    OK(glmstep_set_implicit(h, decay, NULL));
    OK(glmstep_set_tolerances(h, 1e-8, 1e-8));
    OK(glmstep_set_variable_bounds(h, 2, NULL, (double[]){INFINITY, 2.5}));
    FAILS(start(h), GLMSTEP_INVALID, "bound");
    OK(glmstep_set_unknown_bounds(h, 3, (double[]){0.75, 0, -INFINITY}, NULL));
    OK(start(h));
    OK(glmstep_integrate(h, 1));
    CHECK(unknown(h, 0) == 0.75 && fabs(unknown(h, 2) - exact(3, 1)) < 1e-6);
    glmstep_destroy(h);
}

static int clock_and_charge(void *context, double t, const size_t *lengths, READS y, double *out) {
    out[0] = t;
    out[1] = *(double *)context;
    return GLMSTEP_OK;
}

static int discharge(void *charge, size_t index, double t, const size_t *lengths, double *const *y) {
    *(double *)charge = -1;
    return index == 0 ? GLMSTEP_RESTART : GLMSTEP_STOP;
}

// The first event is due at the start, and makes the indicator of the second jump across zero.
static void event_rules(void) {
    double charge = 1;
    size_t count;
    glmstep_handle h = equation("IMEX::4");
    OK(glmstep_set_tolerances(h, 1e-6, 1e-6));
    OK(glmstep_set_events(h, 2, (int[]){GLMSTEP_CROSS_RISING, GLMSTEP_CROSS_FALLING}, clock_and_charge, discharge, &charge));
    OK(glmstep_set_fire_at_start(h, 0, 1));
    OK(glmstep_set_fire_on_jump(h, 1, 1));
    OK(start(h));
    CHECK(glmstep_integrate(h, 1) == GLMSTEP_STOP);
    OK(glmstep_event_count(h, &count));
    CHECK(count == 2 && now(h) == 0);
    glmstep_destroy(h);
}

int main(void) {
    bounds();
    control();
    fixed_steps();
    limits();
    events_and_checkpoints();
    event_rules();
}
