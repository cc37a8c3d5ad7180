#include "scheme.hpp"

#include <cmath>

#include "messages.hpp"
#include "soundness.hpp"

namespace glmstep::nektar {
namespace {

namespace Lib = Nektar::LibUtilities;

// What Nektar++'s implicit schemes report in place of a limit, so that CFL is then the Courant number.
constexpr double NO_STABILITY_LIMIT = 1;

Lib::TimeIntegrationSchemeType type_of(int family) {
    switch (family) {
    case GLMSTEP_FAMILY_EXPLICIT: return Lib::eExplicit;
    case GLMSTEP_FAMILY_DIAGONALLY_IMPLICIT: return Lib::eDiagonallyImplicit;
    case GLMSTEP_FAMILY_IMEX: return Lib::eIMEX;
    default: return Lib::eImplicit;
    }
}

}  // namespace

Description Description::of(Lib::TimeIntegrationScheme &native) {
    return {{native.GetName(), native.GetVariant(), native.GetOrder(), native.GetFreeParams()},
            native.GetIntegrationSchemeType(),
            native.GetNumIntegrationPhases(),
            native.GetTimeStability()};
}

Description Description::of(const Integrator &engine, const Solver &solver) {
    Description description{Words::split(engine.name()), type_of(engine.family()), engine.phases(), NO_STABILITY_LIMIT};
    // Nektar++'s own limits are those on the real axis too, where the spectrum of an upwind flux reaches furthest.
    const bool takes_terms_explicitly = description.type == Lib::eExplicit || solver.terms() == Terms::Split;
    if (takes_terms_explicitly && solver.parameter("CFL")) {
        const double limit = engine.stability_limits().real;
        if (std::isfinite(limit)) description.stability = limit;
    }
    if (solver.is_incompressible()) {
        // It takes no other name, and reads its tables at the order.
        description.words.method = "IMEX";
        description.words.order = std::min(description.words.order, MAX_EXTRAPOLATED_ORDER);
    }
    return description;
}

Scheme::Scheme(Words words, Description description, Solver solver, Use use)
    : TimeIntegrationScheme(words.variant, words.order, words.free_parameters), words_(std::move(words)),
      description_(std::move(description)), solver_(std::move(solver)), use_(use) {}

void Scheme::v_print(std::ostream &out) const {
    out << "Time Integration Scheme: " << words_.text() << ", by glmstep\n";
}

void Scheme::v_InitializeScheme(const double dt, Lib::ConstDoubleArray &y, const double t,
                                const Lib::TimeIntegrationSchemeOperators &operators) try {
    Fields shared = alias_of(y);
    const Fields given = copy_of(y);
    const bool is_first_run = !stepping_;
    // Under CFL the step is not known yet. It only gives a scale of time here.
    const double step = dt > 0 ? dt : solver_.parameter("FinTime").value_or(1);
    if (stepping_ && stepping_->can_start_again(given))
        stepping_->start_again(operators, t, step, given);
    else
        stepping_ = std::make_unique<Stepping>(words_.engine(), solver_, use_, operators, t, step, given);
    if (is_first_run && keeps_history()) stepping_->restore(given);
    // Nektar++'s schemes project the solver's own arrays.
    if (!are_equal(stepping_->state(), given)) assign(stepping_->state(), shared);
    lent_ = States(1, shared);
} catch (const Error &error) {
    fail(error.what());
}

Lib::ConstDoubleArray &Scheme::v_TimeIntegrate(const size_t, const double dt) try {
    take_back();
    stepping_->advance(dt);
    lent_ = States(1, copy_of(stepping_->state()));
    return lent_[0];
} catch (const Error &error) {
    fail(words_.text() + ": " + error.what());
}

Scheme::States &Scheme::lend_history() const {
    if (!stepping_) fail("the solver asks for the history before it has started the scheme");
    if (lent_.size() < description_.phases) {
        States states(description_.phases);
        states[0] = lent_[0];
        for (size_t lag = 1; lag < states.size(); ++lag) states[lag] = stepping_->past_state(lag);
        lent_ = states;
    }
    return lent_;
}

void Scheme::v_SetSolutionVector(const size_t lag, const Fields &y) {
    if (lag >= lend_history().size()) fail("the solver overwrites more past states than " + words_.text() + " keeps");
    lent_[lag] = y;
}

void Scheme::take_back() {
    if (!stepping_) fail("the solver takes a step before it has started the scheme");
    for (size_t lag = 0; lag < lent_.size(); ++lag) {
        Fields y = alias_of(lent_[lag]);
        // The solver may have pointed a variable at the head of a longer array.
        for (size_t k = 0; k < y.size(); ++k) {
            const size_t size = stepping_->state()[k].size();
            if (y[k].size() > size) y[k] = Values(size, y[k].data());
        }
        stepping_->accept_state(lag, y);
    }
}

bool Scheme::keeps_history() const {
    return description_.phases > 1 && solver_.runs_once() && solver_.has_own_history().empty() &&
           solver_.parameter("IO_History").value_or(1) != 0;
}

void Scheme::on_output(const std::string &field_file) {
    if (stepping_ && keeps_history()) stepping_->save(field_file);
}

}  // namespace glmstep::nektar
