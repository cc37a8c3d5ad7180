// The history, the choice of projected values, the eager explicit term, and a scheme's properties.

#include "check.h"

static void properties(void) {
    glmstep_handle h = equation("IMEX::3");
    int family;
    size_t phases, stages;
    double real, imaginary, gain;
    OK(glmstep_scheme_family(h, &family));
    OK(glmstep_scheme_phases(h, &phases));
    OK(glmstep_scheme_stages(h, &stages));
    CHECK(family == GLMSTEP_FAMILY_IMEX && phases == 3 && stages == 1);
    OK(glmstep_set_scheme(h, "CNAB"));
    OK(glmstep_scheme_stiff_gain(h, &gain));
    CHECK(fabs(gain - 1) < 1e-5);
    OK(glmstep_set_scheme(h, "RungeKutta::4"));
    FAILS(glmstep_scheme_stiff_gain(h, &gain), GLMSTEP_UNSUPPORTED, "implicit stages");
    OK(glmstep_scheme_stability_limits(h, &real, &imaginary));
    CHECK(fabs(real - 2.785293563) < 1e-6 && fabs(imaginary - sqrt(8)) < 1e-6);
    FAILS(glmstep_scheme_stability_limits(h, &real, NULL), GLMSTEP_INVALID, "null");
    OK(glmstep_set_scheme(h, "alpha2"));
    FAILS(glmstep_scheme_stability_limits(h, &real, &imaginary), GLMSTEP_UNSUPPORTED, "no tableau");
    OK(glmstep_destroy(h));
}

static void history(void) {
    glmstep_handle h = bare("AdamsBashforth::2");
    size_t count, phase, lag;
    int kind;
    double t, y[3], *variables[] = {y, y + 2};
    FAILS(glmstep_history_count(h, &count), GLMSTEP_INVALID, "glmstep_start");
    OK(start(h));
    OK(glmstep_step(h, 0.125));
    OK(glmstep_phase(h, &phase));
    OK(glmstep_history_count(h, &count));
    OK(glmstep_history_entry(h, 1, &kind, &lag, &t));
    CHECK(phase == 1 && count == 2 && kind == GLMSTEP_INPUT_DERIVATIVE && lag == 1 && t == 0);
    OK(glmstep_get_history(h, 1, 2, LENGTHS, variables));
    CHECK(y[0] == -1 && y[1] == -4 && y[2] == -9);
    FAILS(glmstep_get_history(h, 2, 2, LENGTHS, variables), GLMSTEP_INVALID, "2 entries");
    FAILS(glmstep_set_history(h, 0, 1, LENGTHS, INITIAL), GLMSTEP_INVALID, "lengths");
    OK(glmstep_set_history(h, 0, 2, LENGTHS, INITIAL));
    OK(glmstep_set_history(h, 1, 2, LENGTHS, INITIAL));
    OK(glmstep_step(h, 0.125));
    CHECK(fabs(unknown(h, 1) - (2 + 0.125 * (1.5 * -4 - 0.5 * 2))) < 1e-14);
    OK(glmstep_destroy(h));
}

static int leave(void *context, double t, const size_t *lengths, WRITES y) { return GLMSTEP_OK; }

static void order_of_calls(void) {
    const int flags[] = {GLMSTEP_PROJECT_START, GLMSTEP_PROJECT_RESULTS, GLMSTEP_PROJECT_STAGES};
    const uint64_t projections[] = {1, 2, 6};
    glmstep_handle h = bare("RungeKutta::4");
    OK(glmstep_set_projection(h, leave, NULL));
    FAILS(glmstep_set_projected(h, 8), GLMSTEP_INVALID, "flags");
    OK(glmstep_use_eager_explicit(h));
    for (int k = 0; k < 3; ++k) {
        OK(glmstep_set_projected(h, flags[k]));
        run(h, 2);
        CHECK(statistic(h, "projection") == projections[k] && statistic(h, "explicit") == 9);
        OK(glmstep_reset(h));
    }
    OK(glmstep_destroy(h));
}

int main(void) {
    properties();
    history();
    order_of_calls();
}
