#include "work.hpp"

#include <cinttypes>
#include <cstdio>

namespace glmstep::nektar {
namespace {

// A step that lands on an output time is a difference of times, and so has their round-off: this much of itself after
// 10,000 steps.
constexpr double ROUND_OFF = 2e-12;

}  // namespace

double Work::known_lambda(double lambda) {
    const auto near = lambdas_.lower_bound(lambda * (1 - ROUND_OFF));
    if (near != lambdas_.end() && *near <= lambda * (1 + ROUND_OFF)) return *near;
    lambdas_.insert(lambda);
    return lambda;
}

Work::~Work() {
    if (!is_reported) return;
    std::printf("glmstep: %" PRIu64 " steps, %" PRIu64 " rejected, %" PRIu64 " right-hand sides, %" PRIu64
                " projections, %" PRIu64 " solves, %zu values of lambda\n",
                steps, rejected, rhs_calls, projections, solves, lambdas_.size());
}

Work &work() {
    static Work instance;
    return instance;
}

}  // namespace glmstep::nektar
