// What the C++ header adds: moves, callables of any kind, and exceptions.

#undef NDEBUG
#include <cassert>
#include <cmath>
#include <glmstep.hpp>

using namespace glmstep;

template <class E, class F> E thrown(F work) {
    try {
        work();
    } catch (const E &error) {
        return error;
    }
    throw std::logic_error("nothing was thrown");
}

// y' = -y^2, with a callable that cannot be copied.
static Integrator square(const char *scheme) {
    Integrator integrator(scheme);
    integrator.explicit_term([sign = std::make_unique<double>(-1)](double, In y, Out out) {
        for (size_t k = 0; k < y.size(); ++k)
            for (size_t i = 0; i < y[k].size(); ++i) out[k][i] = *sign * y[k][i] * y[k][i];
    });
    return integrator;
}

static void moves_and_checkpoints() {
    Integrator first = square("rosw:rodas4");
    int jacobians = 0, outputs = 0;
    first.set(glmstep_set_explicit_jacobian, [&](double, In y, Matrix out) {
        ++jacobians;
        for (size_t k = 0; k < y.size(); ++k) out.add(k, k, -2 * y[k][0]);
    });
    first.outputs({0.25}, [&](double t, In y) { outputs += std::abs(y[0][0] - 1 / (1 + t)) < 1e-7; });
    first.tolerances(1e-9, 1e-9).start(0, {{1}, {2}});
    assert(first.integrate(0.5));
    first.checkpoint("wrapper.chk", "mesh");

    Integrator second;
    second = std::move(first);
    assert(thrown<Error>([&] { first.state(); }).status == GLMSTEP_INVALID);
    second.integrate(1);
    assert(std::abs(second.state()[1][0] - 2.0 / 3) < 1e-7 && jacobians > 0 && outputs == 1);
    assert(second.restore("wrapper.chk") == "mesh" && second.time() == 0.5);
}

static void warnings() {
    std::string heard;
    Integrator integrator = square("rk:5dp");
    integrator.log([&](int, const char *message) { heard = message; }).tolerances(1e-17, 1e-6).start(0, {{1}});
    assert(heard.find("round-off") != std::string::npos);
}

static void lifting() {
    Integrator integrator = square("RungeKutta::4");
    int slopes = 0;
    integrator.lifting(
        {1}, [](double t, size_t, double *out) { *out = t; }, [&](double, size_t, double *out) { *out = 1, ++slopes; },
        GLMSTEP_IMPOSE_DERIVATIVES);
    integrator.start(0, {{1, 0}});
    integrator.step(0.25);
    integrator.check();
    assert(integrator.state()[0][1] == 0.25 && slopes > 0);
}

static void exceptions() {
    assert(thrown<Error>([] { Integrator("Unheard"); }).status == GLMSTEP_BAD_SCHEME);

    Integrator integrator = square("RungeKutta::4");
    integrator.implicit_term([calls = 0](double t, In, Out out) mutable {
        if (++calls == 3) throw Retry();
        if (t > 0.5) throw std::domain_error("tangled");
        out[0][0] = 0;
    });
    integrator.monitor([&](double, In) { assert(thrown<Error>([&] { integrator.start(0, {}); }).status == GLMSTEP_INVALID); });
    integrator.call(glmstep_set_step, 0.01);
    integrator.tolerances(1e-6, 1e-6).start(0, {{1}});
    assert(thrown<std::domain_error>([&] { integrator.integrate(1); }).what() == std::string("tangled"));
    assert(integrator.statistic("rejected") > 0 && integrator.time() <= 0.5);
    assert(std::abs(integrator.state()[0][0] - 1 / (1 + integrator.time())) < 1e-5);
}

static void history() {
    Integrator integrator = square("Euler:Forward");
    assert(integrator.name() == "Euler:Forward:1" && integrator.family() == GLMSTEP_FAMILY_EXPLICIT);
    assert(integrator.order() == 1 && integrator.phases() == 1 && integrator.stages() == 1);
    assert(std::abs(integrator.stability_limits().real - 2) < 1e-6);
    integrator.projection([](double, Out y) { y[0][0] = 3; }).project(GLMSTEP_PROJECT_START);
    integrator.eager_explicit().start(0, {{1}});
    std::vector<std::vector<double>> derivative{{0}};
    integrator.get_history(1, derivative);
    assert(integrator.phase() == 0 && integrator.history()[1].kind == GLMSTEP_INPUT_DERIVATIVE && derivative[0][0] == -9);
    integrator.set_history(0, {{10}});
    integrator.step(1);
    assert(integrator.state()[0][0] == 1);
    integrator.set_state({{10}});
    integrator.step(1);
    assert(integrator.state()[0][0] == -6);
}

int main() {
    history();
    moves_and_checkpoints();
    warnings();
    lifting();
    exceptions();
}
