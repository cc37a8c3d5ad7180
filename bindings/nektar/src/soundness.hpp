// Which schemes solve the solver's equation, and why the others do not.

#pragma once

#include <glmstep.hpp>
#include <string>

#include "solver.hpp"

namespace glmstep::nektar {

// The incompressible solver's tables for extrapolating its boundary conditions end here.
constexpr size_t MAX_EXTRAPOLATED_ORDER = 3;

// Whether the scheme is IMEX with one solve a step, and one call of the explicit term at the step's end.
bool is_one_call_imex(const Integrator &engine);

// Why no solver of Nektar++ can run the scheme. Empty if one can.
std::string objection_to_family(const Integrator &engine);

// Why this solver cannot run it, under error control if `is_controlled`. Empty if it can. All ranks must ask.
std::string objection(const Integrator &engine, const Solver &solver, bool is_controlled);

// How Nektar++'s own use of the operators changes the equation for such a scheme. Empty if it does not.
std::string flaw_of_native_use(const Integrator &engine, const Solver &solver);

}  // namespace glmstep::nektar
