#include "operators.hpp"

#include <cstdlib>
#include <iostream>

#include "work.hpp"

namespace glmstep::nektar {
namespace {

// A solve with this fraction of the step for λ takes no time that would show.
constexpr double NEGLIGIBLE_FRACTION = 1e-15;

}  // namespace

Operators::Operators(const TimeIntegrationSchemeOperators &operators, const Solver &solver, const Fields &like,
                     Boundaries boundaries, double dt)
    : TimeIntegrationSchemeOperators(operators), solver_(solver), boundaries_(boundaries),
      negligible_lambda_(NEGLIGIBLE_FRACTION * dt), input_(zeros_like(like)), rhs_storage_(zeros_like(like)),
      solve_storage_(zeros_like(like)) {}

void Operators::replace(const TimeIntegrationSchemeOperators &operators) {
    TimeIntegrationSchemeOperators::operator=(operators);
    boundary_time_.reset();
    projected_at_.reset();
}

template <class Call> const Fields &Operators::run(double t, const Fields &storage, Fields &result, Call call) {
    projected_at_.reset();
    result = alias_of(storage);
    try {
        if (boundaries_ == Boundaries::SetHere && boundary_time_ != t) solver_.set_boundary_time(t);
        boundary_time_ = t;
        call();
    } catch (const std::exception &error) {
        if (solver_.ranks() == 1) throw;
        // The other ranks may be waiting within the operator, where the engine's agreement on failures cannot reach
        // them.
        std::cout << std::flush;
        std::cerr << "glmstep: error: the solver failed on rank " << solver_.rank() << ": " << error.what()
                  << std::endl;
        std::_Exit(EXIT_FAILURE);
    }
    return result;
}

const Fields &Operators::rhs_of_input(double t) {
    ++work().rhs_calls;
    return run(t, rhs_storage_, rhs_result_, [&] { DoOdeRhs(input_, rhs_result_, t); });
}

const Fields &Operators::project_input(double t) {
    ++work().projections;
    run(t, input_, projection_result_, [&] { DoProjection(projection_result_, projection_result_, t); });
    projected_at_ = t;
    return projection_result_;
}

const Fields &Operators::solve_input(double t, double lambda) {
    ++work().solves;
    lambda = work().known_lambda(lambda);
    return run(t, solve_storage_, solve_result_, [&] { DoImplicitSolve(input_, solve_result_, t, lambda); });
}

}  // namespace glmstep::nektar
