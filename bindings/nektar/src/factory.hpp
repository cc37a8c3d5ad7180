// Who runs the scheme that a solver asks Nektar++'s factory for: Nektar++ itself, or the engine.

#pragma once

#include <optional>

#include "solver.hpp"
#include "words.hpp"

namespace glmstep::nektar {

// The `session` has been read, and names a scheme by these `words`, if by any.
void on_session(Nektar::LibUtilities::SessionReader &session, const std::optional<Words> &words);

// The `system` is about to ask the factory for the scheme of its `session`.
void on_system(Nektar::LibUtilities::SessionReader &session, Nektar::SolverUtils::UnsteadySystem &system);

// Makes the factory ask the plug-in for this method, which it may have or not.
void intercept(const std::string &method);

// Whether a scheme has been made whose calls may go back in time further than Nektar++'s own do.
bool may_go_back_in_time();

}  // namespace glmstep::nektar
