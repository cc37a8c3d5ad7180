//! A PDE, with each kind of linear solver: banded, sparse, dense, matrix-free, and the solver's own.

use glmstep::drive::sensitivity::{Adjoint, Derivatives, Parametric, Perturbation, Point, Tangent};
use glmstep::drive::{Control, Integrator};
use glmstep::{
    Error, Lifting, LinearSolver, Mass, OperatorResult, Operators, Options, Part, Pattern, Provides,
    Solution, Structure, Tolerances,
};

use crate::support::*;

/// M u′ = p₀ u_xx + p₁ u (1 − u) − the difference of u over two cells upwind, with u(0) = sin t.
#[derive(Clone)]
pub struct Rod {
    cells: usize,
    p: [f64; 2],
    pub provides: Provides,
    pub derivatives: Derivatives,
    pub solver: Option<LinearSolver>,
    /// The entry of M above its diagonal. That below is 0.1.
    pub above: f64,
}

const TERMS: Provides = Provides::EXPLICIT.union(Provides::IMPLICIT);

fn tridiagonal([below, diagonal, above]: [f64; 3], u: &[f64], i: usize) -> f64 {
    diagonal * u[i] + above * u.get(i + 1).unwrap_or(&0.0) + below * u.get(i.wrapping_sub(1)).unwrap_or(&0.0)
}

/// Solves for all but the first entry, which is known.
fn thomas([below, diagonal, above]: [f64; 3], x: &mut [f64]) {
    let mut ratios = vec![0.0; x.len()];
    for i in 1..x.len() {
        let pivot = diagonal - below * ratios[i - 1];
        (ratios[i], x[i]) = (above / pivot, (x[i] - below * x[i - 1]) / pivot);
    }
    (1..x.len() - 1).rev().for_each(|i| x[i] -= ratios[i] * x[i + 1]);
}

impl Rod {
    pub fn banded(cells: usize) -> Self {
        let solver = Some(LinearSolver::Direct(Structure::Banded { lower: 2, upper: 1 }));
        Self {
            cells,
            p: [300.0, 2.0],
            provides: TERMS,
            derivatives: Derivatives::empty(),
            solver,
            above: 0.1,
        }
    }

    fn stencil(&self, lambda: f64) -> [f64; 3] {
        let [below, diagonal, above] =
            if self.provides.contains(Provides::MASS) { [0.1, 0.8, self.above] } else { [0.0, 1.0, 0.0] };
        [below - lambda * self.p[0], diagonal + 2.0 * lambda * self.p[0], above - lambda * self.p[0]]
    }

    pub fn start(&mut self, name: &str, step: f64) -> Integrator {
        let state: Vec<f64> = (0..self.cells).map(|i| 0.5 * (0.1 * i as f64).sin()).collect();
        let options = Options::new().lifting(Lifting::new([0], |t, g| g[0] = t.sin()));
        let solution = Solution::with_options(&scheme(name), 0.0, state, options, self).unwrap();
        Integrator::new(solution, Control::new().step(step)).unwrap()
    }

    fn vectors(&self) -> [Vec<f64>; 3] {
        [generic(self.cells, 0.4), vec![20.0, 0.7], generic(self.cells, 0.9)]
    }

    fn tangent(&mut self, name: &str) -> Result<f64, Error> {
        let [state, parameters, weights] = self.vectors();
        let direction = [Perturbation::new().state(state).parameters(parameters)];
        let mut run = Tangent::new(self.start(name, 0.02), &direction, self)?;
        run.run(0.1, self)?;
        Ok(dot(&run.sensitivities()?[0].state, &weights))
    }

    pub fn adjoint(&mut self, name: &str) -> Result<f64, Error> {
        let [state, parameters, weights] = self.vectors();
        let mut run = Adjoint::new(self.start(name, 0.02), self)?;
        run.run(0.1, self)?;
        let gradient = run.gradient(&weights, self)?;
        Ok(dot(&gradient.initial_state, &state) + dot(&gradient.parameters, &parameters))
    }

    /// Central differences of plain runs.
    fn differences(&self, name: &str) -> f64 {
        let [state, parameters, weights] = self.vectors();
        let cost = |distance: f64| {
            let mut rod = Self { p: [0, 1].map(|j| self.p[j] + distance * parameters[j]), ..self.clone() };
            let mut run = rod.start(name, 0.02);
            run.solution_mut()
                .state_mut()
                .iter_mut()
                .zip(&state)
                .for_each(|(u, change)| *u += distance * change);
            run.run(0.1, &mut rod).unwrap();
            dot(run.solution().state(), &weights)
        };
        (cost(1e-4) - cost(-1e-4)) / 2e-4
    }
}

impl Operators for Rod {
    fn provides(&self) -> Provides {
        self.provides
    }

    fn explicit(&mut self, _: f64, u: &[f64], out: &mut [f64]) -> OperatorResult {
        (0..u.len()).for_each(|i| {
            out[i] = self.p[1] * u[i] * (1.0 - u[i]) - u[i] + u.get(i.wrapping_sub(2)).unwrap_or(&0.0)
        });
        Ok(())
    }

    fn implicit(&mut self, _: f64, u: &[f64], out: &mut [f64]) -> OperatorResult {
        (0..u.len()).for_each(|i| out[i] = self.p[0] * tridiagonal([1.0, -2.0, 1.0], u, i));
        Ok(())
    }

    fn implicit_solve(&mut self, _: f64, lambda: f64, rhs: &[f64], u: &mut [f64]) -> OperatorResult {
        u.copy_from_slice(rhs);
        thomas(self.stencil(lambda), u);
        Ok(())
    }

    fn mass_kind(&self) -> Mass {
        Mass::Constant
    }

    fn mass(&mut self, _: f64, u: &[f64], out: &mut [f64]) -> OperatorResult {
        (0..u.len()).for_each(|i| out[i] = tridiagonal(self.stencil(0.0), u, i));
        Ok(())
    }

    fn mass_solve(&mut self, _: f64, x: &mut [f64]) -> OperatorResult {
        thomas(self.stencil(0.0), x);
        Ok(())
    }

    fn linear_solver(&self) -> Option<LinearSolver> {
        self.solver.clone()
    }
}

impl Parametric for Rod {
    fn parameters(&self) -> &[f64] {
        &self.p
    }

    fn set_parameters(&mut self, values: &[f64]) {
        self.p.copy_from_slice(values);
    }

    fn derivatives(&self) -> Derivatives {
        self.derivatives
    }

    fn transposed_product(&mut self, part: Part, at: Point, w: &[f64], out: &mut [f64]) -> OperatorResult {
        for (i, out) in out.iter_mut().enumerate() {
            *out += match part {
                Part::Explicit => {
                    (self.p[1] * (1.0 - 2.0 * at.y[i]) - 1.0) * w[i] + w.get(i + 2).unwrap_or(&0.0)
                }
                _ => self.p[0] * tridiagonal([1.0, -2.0, 1.0], w, i),
            };
        }
        Ok(())
    }

    fn transposed_solve(&mut self, _: Point, lambda: f64, rhs: &[f64], x: &mut [f64]) -> OperatorResult {
        self.implicit_solve(0.0, lambda, rhs, x)
    }
}

#[test]
fn every_linear_solver_gives_the_differences_of_whole_runs() {
    const CELLS: usize = 70;
    let band = (0..CELLS).flat_map(|i| (i.saturating_sub(2)..CELLS.min(i + 2)).map(move |j| (i, j)));
    let direct = |structure| Some(LinearSolver::Direct(structure));
    let (own, products) = (Provides::IMPLICIT_SOLVE, Derivatives::TRANSPOSED_PRODUCT);
    let ways = [
        (Rod::banded(CELLS).solver, Provides::empty(), Derivatives::empty()),
        (
            direct(Structure::Sparse(Pattern::new(CELLS, band).unwrap())),
            Provides::empty(),
            Derivatives::empty(),
        ),
        (direct(Structure::Dense), Provides::empty(), products),
        (
            Some(LinearSolver::Gmres { restart: 40 }),
            Provides::empty(),
            products | Derivatives::TRANSPOSED_SOLVE,
        ),
        (None, own, products),
        (None, own, Derivatives::empty()),
    ];
    for mass in [Provides::empty(), Provides::MASS | Provides::MASS_SOLVE] {
        for name in ["IMEX::3", "arkimex:3", "bdf::2", "RadauIIA(2)"] {
            let rod = Rod { provides: TERMS | mass, ..Rod::banded(CELLS) };
            let slope = rod.differences(name);
            for (way, (solver, provides, derivatives)) in ways.iter().cloned().enumerate() {
                let mut rod = Rod { solver, provides: rod.provides | provides, derivatives, ..rod };
                let what = format!("{name}, way {way}, {mass:?}");
                near(rod.tangent(name).expect(&what), slope, 1e-7 * slope.abs(), &what).unwrap();
                near(rod.adjoint(name).expect(&what), slope, 1e-7 * slope.abs(), &what).unwrap();
            }
        }
    }
}

#[test]
fn error_control_watches_without_matrices_too() {
    const CELLS: usize = 70;
    let sensitivities = |name: &str, mut rod: Rod| {
        let options = Options::new().tolerances(Tolerances::new(1e-6, 1e-6));
        let solution = Solution::with_options(&scheme(name), 0.0, vec![0.0; CELLS], options, &mut rod)?;
        let direction = [Perturbation::new().state(generic(CELLS, 0.4))];
        let mut run = Tangent::new(Integrator::new(solution, Control::new())?, &direction, &mut rod)?;
        run.run(0.2, &mut rod)?;
        Ok::<_, Error>(run.sensitivities()?.remove(0).state)
    };
    // A small disturbance of the state at rest grows as the sensitivities do.
    let (rod, start) =
        (&mut Rod::banded(CELLS), generic(CELLS, 0.4).iter().map(|y| 1e-9 * y).collect::<Vec<_>>());
    let solution = Solution::new(&scheme("RadauIIA(3)"), 0.0, start, rod).unwrap();
    let mut disturbed = Integrator::new(solution, Control::new().step(1e-3)).unwrap();
    disturbed.run(0.2, rod).unwrap();
    let gmres = Some(LinearSolver::Gmres { restart: 40 });
    for name in ["IMEX::3", "arkimex:3", "bdf::5", "RadauIIA(3)"] {
        for (solver, own) in [(gmres.clone(), Provides::empty()), (None, Provides::IMPLICIT_SOLVE)] {
            let found =
                sensitivities(name, Rod { solver, provides: TERMS | own, ..Rod::banded(CELLS) }).expect(name);
            for (found, y) in found.iter().zip(disturbed.solution().state()) {
                near(*found, 1e9 * y, 1e-4, name).unwrap();
            }
        }
    }
}
