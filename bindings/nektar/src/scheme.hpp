// The engine as one of Nektar++'s schemes.

#pragma once

#include <LibUtilities/TimeIntegration/TimeIntegrationScheme.h>

#include <memory>

#include "stepping.hpp"
#include "words.hpp"

namespace glmstep::nektar {

// What a solver may ask of its scheme.
struct Description {
    Words words;
    Nektar::LibUtilities::TimeIntegrationSchemeType type;
    size_t phases;
    // The CFL step is proportional to this.
    double stability;

    static Description of(Nektar::LibUtilities::TimeIntegrationScheme &native);
    static Description of(const Integrator &engine, const Solver &solver);
};

class Scheme : public Nektar::LibUtilities::TimeIntegrationScheme {
public:
    // `words` name the engine's scheme.
    Scheme(Words words, Description description, Solver solver, Use use);
    ~Scheme() override = default;

    // The solver has written its fields at the present time to this file.
    void on_output(const std::string &field_file);

private:
    using States = Nektar::LibUtilities::TripleArray;

    std::string v_GetFullName() const override { return words_.text(); }
    std::string v_GetName() const override { return description_.words.method; }
    std::string v_GetVariant() const override { return description_.words.variant; }
    size_t v_GetOrder() const override { return description_.words.order; }
    std::vector<double> v_GetFreeParams() const override { return description_.words.free_parameters; }
    Nektar::LibUtilities::TimeIntegrationSchemeType v_GetIntegrationSchemeType() const override {
        return description_.type;
    }
    double v_GetTimeStability() const override { return description_.stability; }
    size_t v_GetNumIntegrationPhases() const override { return description_.phases; }
    void v_print(std::ostream &out) const override;
    void v_printFull(std::ostream &out) const override { v_print(out); }

    const States &v_GetSolutionVector() const override { return lend_history(); }
    States &v_UpdateSolutionVector() override { return lend_history(); }
    void v_SetSolutionVector(const size_t lag, const Fields &y) override;

    void v_InitializeScheme(const double dt, Nektar::LibUtilities::ConstDoubleArray &y, const double t,
                            const Nektar::LibUtilities::TimeIntegrationSchemeOperators &operators) override;
    Nektar::LibUtilities::ConstDoubleArray &v_TimeIntegrate(const size_t step, const double dt) override;

    States &lend_history() const;
    void take_back();
    bool keeps_history() const;

    const Words words_;
    const Description description_;
    const Solver solver_;
    const Use use_;
    std::unique_ptr<Stepping> stepping_;
    // The states that the solver has been given, newest first. Nektar++'s own schemes share them with the solver, and
    // so go on from whatever it writes there or points them at.
    mutable States lent_;
};

}  // namespace glmstep::nektar
