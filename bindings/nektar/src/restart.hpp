// The multistep history, in a file beside each field file that the solver writes.

#pragma once

#include <glmstep.hpp>
#include <string>

#include "solver.hpp"

namespace glmstep::nektar {

// Writes the history that belongs to `field_file`. A failure is only warned of, since the solver can go on.
void save_history(const Integrator &engine, const Solver &solver, const std::string &field_file, double dt);

enum class Restored {
    // There is no history to read, and the engine is as it was.
    Nothing,
    History,
    // One was found and does not fit, as a warning has said. The engine must be started again.
    Refused,
};

// Continues from the history beside the solver's restart file, if that belongs to the state `y` at the time `t` from
// which the engine has started. All ranks must call it.
Restored restore_history(Integrator &engine, const Solver &solver, double t, double dt, const Fields &y);

}  // namespace glmstep::nektar
