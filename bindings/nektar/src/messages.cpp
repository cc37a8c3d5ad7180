#include "messages.hpp"

#include <LibUtilities/BasicUtils/ErrorUtil.hpp>
#include <iostream>
#include <set>

namespace glmstep::nektar {
namespace {

bool is_speaking = true;

void print_once(std::ostream &stream, const std::string &text) {
    static std::set<std::string> printed;
    if (is_speaking && printed.insert(text).second) stream << "glmstep: " + text + "\n" << std::flush;
}

}  // namespace

void set_speaking(bool is_first_rank) { is_speaking = is_first_rank; }

void note(const std::string &text) { print_once(std::cout, text); }

void warn(const std::string &text) { print_once(std::cerr, "warning: " + text); }

void fail(const std::string &text) {
    // Every rank prints it, since the launcher may end the others as soon as one has gone.
    std::cerr << "glmstep: error: " + text + "\n" << std::flush;
    throw Nektar::ErrorUtil::NekError(text);
}

}  // namespace glmstep::nektar
