// The problem of host.c, with lambdas.
//
//     c++ -std=c++17 host.cpp $(pkg-config --cflags --libs glmstep)

#include <algorithm>
#include <cmath>
#include <glmstep.hpp>
#include <iostream>

using glmstep::In, glmstep::Out;

int main() try {
    constexpr size_t n = 33;
    const double diffusion = 10;  // nu / dx^2
    std::vector<double> front(n), upper(n);
    for (size_t i = 0; i < n; ++i) front[i] = std::exp(-0.5 * i);

    glmstep::Integrator integrator("IMEX:dirk:3:3,4");
    integrator.explicit_term([](double, In y, Out out) {
        for (size_t i = 0; i < n; ++i) out[0][i] = y[0][i] * (1 - y[0][i] - 0.1 * y[1][0]);
        out[1][0] = y[0][n / 2] - y[1][0];
    });
    // The Thomas algorithm. The two ends of `y` arrive with their Dirichlet values.
    integrator.implicit_solve([&](double, double lambda, In rhs, Out y) {
        const double r = lambda * diffusion;
        for (size_t i = 1; i < n - 1; ++i) {
            const double pivot = 1 + 2 * r - r * upper[i - 1];
            upper[i] = r / pivot;
            y[0][i] = (rhs[0][i] + r * y[0][i - 1]) / pivot;
        }
        for (size_t i = n - 2; i > 0; --i) y[0][i] += upper[i] * y[0][i + 1];
        y[1][0] = rhs[1][0];
    });
    integrator.projection([](double, Out y) {
        for (double &u : y[0]) u = std::max(u, 0.0);
    });
    integrator.lifting({0, n - 1}, [](double t, size_t, double *out) {
        out[0] = 1 + 0.1 * std::sin(t);
        out[1] = 0;
    });
    integrator.events(
        {GLMSTEP_CROSS_RISING}, [](double, In y, double *out) { out[0] = y[0][n / 2] - 0.5; },
        [](size_t, double, Out) { return GLMSTEP_STOP; });
    integrator.tolerances(1e-5, 1e-5).start(0, {front, {0}});

    for (int step = 0; step < 20; ++step) integrator.step(0.01);
    integrator.integrate(10);

    const In y = integrator.state();
    std::cout.precision(17);
    std::cout << "t " << integrator.time() << "\nu(1/4) " << y[0][n / 4] << "\na " << y[1][0] << "\nsteps "
              << integrator.statistic("steps") << '\n';
} catch (const glmstep::Error &error) {
    std::cerr << error.what() << '\n';
    return 1;
}
