// Usage: orders SCHEME...
// Each scheme keeps its order in `glmstep_step` when tolerances are set, however loose.

#include "check.h"

// The error after so many steps to t = 1.
static double error_after(const char *scheme, int steps, int with_tolerances) {
    glmstep_handle h = equation(scheme);
    if (strncmp(scheme, "rosw", 4) == 0 || strncmp(scheme, "RODAS", 5) == 0) OK(glmstep_use_dense_lu(h));
    if (with_tolerances) OK(glmstep_set_tolerances(h, 1e-2, 1e-2));
    double result = run(h, steps);
    OK(glmstep_destroy(h));
    return result;
}

// Exponential, fractional and second-order schemes need an equation of another form, and `NoScheme` has no order.
static int is_special(const char *scheme) {
    static const char *const WORDS[] = {"Exponential", "ETD", "Lawson", "Fractional", "alpha2", "NoScheme"};
    for (size_t k = 0; k < sizeof WORDS / sizeof *WORDS; ++k)
        if (strstr(scheme, WORDS[k])) return 1;
    return 0;
}

int main(int count, char **schemes) {
    int tested = 0;
    for (int k = 1; k < count; ++k) {
        if (is_special(schemes[k])) continue;
        glmstep_handle h = equation(schemes[k]);
        size_t order;
        OK(glmstep_scheme_order(h, &order));
        OK(glmstep_destroy(h));
        double best = 0, coarse = error_after(schemes[k], 20, 1);
        for (int steps = 40; steps <= 640 && coarse > 1e-11; steps *= 2) {
            double fine = error_after(schemes[k], steps, 1);
            best = fmax(best, log2(coarse / fine));
            coarse = fine;
        }
        double with = error_after(schemes[k], 50, 1), without = error_after(schemes[k], 50, 0);
        if ((best < order - 0.35 && coarse > 1e-11) || fabs(with - without) > 1e-11) {
            fprintf(stderr, "%s has order %.2f, and the error %g for %g\n", schemes[k], best, with, without);
            return 1;
        }
        ++tested;
    }
    printf("%d schemes keep their order\n", tested);
    return tested == 0;
}
