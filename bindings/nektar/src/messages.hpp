// What the plug-in tells the user. Every line starts with "glmstep:".

#pragma once

#include <string>

namespace glmstep::nektar {

// Notes and warnings come from one rank only.
void set_speaking(bool is_first_rank);

// Each text is printed once, however often the solver makes or starts a scheme.
void note(const std::string &text);
void warn(const std::string &text);

// Prints the text, and ends the solver as its own errors do.
[[noreturn]] void fail(const std::string &text);

}  // namespace glmstep::nektar
