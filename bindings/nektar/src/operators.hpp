// Calls of the solver's three operators, on vectors that belong to the engine.

#pragma once

#include <LibUtilities/TimeIntegration/TimeIntegrationSchemeOperators.h>

#include <optional>

#include "solver.hpp"

namespace glmstep::nektar {

// An operator may keep the arrays that it is given, or point its result at arrays of its own. So it gets copies, and
// its result is read from wherever it has left it. A result holds until the next call of the same operator.
class Operators : private Nektar::LibUtilities::TimeIntegrationSchemeOperators {
public:
    // How the solver learns the time of its boundary data.
    enum class Boundaries {
        // As under Nektar++'s own schemes, from the calls that come anyway.
        AsCalled,
        // From the projection, so one comes before every right-hand side. Steps may then be rejected or repeated.
        ByProjection,
        // The plug-in sets it before each call.
        SetHere,
    };

    // `dt` gives the scale of time.
    Operators(const TimeIntegrationSchemeOperators &operators, const Solver &solver, const Fields &like,
              Boundaries boundaries, double dt);

    // For a new run with vectors of the same sizes.
    void replace(const TimeIntegrationSchemeOperators &operators);

    // The solver may have moved its boundary data since the last call.
    void forget_boundary_time() { boundary_time_.reset(); }

    bool has_rhs() const { return static_cast<bool>(m_functors1[0]); }
    bool has_projection() const { return static_cast<bool>(m_functors1[1]); }
    bool has_solve() const { return static_cast<bool>(m_functors2[0]); }

    template <class Y> const Fields &rhs(double t, const Y &y) {
        if (boundaries_ == Boundaries::ByProjection && has_projection() && projected_at_ != t) project(t, y);
        assign(y, input_);
        return rhs_of_input(t);
    }

    template <class Y> const Fields &project(double t, const Y &y) {
        assign(y, input_);
        return project_input(t);
    }

    // The y with y − λ I(t, y) = z.
    template <class Z> const Fields &solve(double t, double lambda, const Z &z) {
        assign(z, input_);
        return solve_input(t, lambda);
    }

    // The nearest state that a solve can return: continuous, polynomial, and on its boundary data. Point values of an
    // expression are none of these.
    template <class Y> const Fields &settle(double t, const Y &y) { return solve(t, negligible_lambda_, y); }

private:
    const Fields &rhs_of_input(double t);
    const Fields &project_input(double t);
    const Fields &solve_input(double t, double lambda);
    template <class Call> const Fields &run(double t, const Fields &storage, Fields &result, Call call);

    const Solver &solver_;
    Boundaries boundaries_;
    double negligible_lambda_;
    std::optional<double> boundary_time_;
    // The time of the last call, if that was a projection.
    std::optional<double> projected_at_;
    Fields input_, rhs_storage_, solve_storage_;
    Fields rhs_result_, solve_result_, projection_result_;
};

}  // namespace glmstep::nektar
