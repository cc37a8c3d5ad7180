//! Prints a checksum of the results, and the work, of every scheme on equations of every form.
//!
//! A change that is meant to alter no result leaves this output as it was. The bits depend on the system's `sin`
//! and on its LAPACK, so compare two builds on one machine:
//!
//! ```sh
//! cargo run --example record_bits > before.txt
//! ```

use std::error::Error;

use glmstep::drive::sensitivity::{Adjoint, Parametric, Perturbation, Quantity, Tangent};
use glmstep::drive::{Action, Control, Direction, Hooks, Integrator};
use glmstep::{
    Imposition, Lifting, LinearPart, LinearSolver, Mass, OperatorResult, Operators, Options, Provides,
    Solution, Structure, TimeIntegrationScheme, Tolerances,
};

/// M y′ = ν Δy + E(t, y) on a chain of nodes, in the form that the other fields give it.
#[derive(Clone)]
struct Chain {
    name: &'static str,
    size: usize,
    provides: Provides,
    solver: Option<LinearSolver>,
    mass: Mass,
    linear: Option<LinearPart>,
    imposition: Option<Imposition>,
    /// With a singular mass, whether the last equation leaves out the last unknown, which makes the index 2.
    index_two: bool,
    /// ν, and the strength of the reaction.
    parameters: [f64; 2],
}

impl Chain {
    fn mass_entry(&self, t: f64, i: usize) -> f64 {
        match self.mass {
            Mass::Singular if i == self.size - 1 => 0.0,
            Mass::Varying => 1.5 + 0.3 * (t + i as f64).sin(),
            _ => 1.0 + 0.1 * (i % 3) as f64,
        }
    }

    fn start(&self) -> Vec<f64> {
        (0..self.size).map(|i| (0.4 * i as f64).cos()).collect()
    }
}

impl Operators for Chain {
    fn provides(&self) -> Provides {
        self.provides
    }

    fn mass_kind(&self) -> Mass {
        self.mass
    }

    fn linear_solver(&self) -> Option<LinearSolver> {
        self.solver.clone()
    }

    fn linear_part(&self) -> Option<&LinearPart> {
        self.linear.as_ref()
    }

    fn explicit(&mut self, t: f64, y: &[f64], out: &mut [f64]) -> OperatorResult {
        for (i, (out, y)) in out.iter_mut().zip(y).enumerate() {
            let algebraic = self.mass_entry(t, i) == 0.0;
            *out = if algebraic { 0.0 } else { (3.0 * t + i as f64).sin() - self.parameters[1] * y.powi(3) };
        }
        Ok(())
    }

    fn implicit(&mut self, t: f64, y: &[f64], out: &mut [f64]) -> OperatorResult {
        let last = self.size - 1;
        for i in 0..=last {
            let left = if i > 0 { y[i - 1] } else { 0.0 };
            out[i] = self.parameters[0] * (left - 2.0 * y[i] + y.get(i + 1).unwrap_or(&0.0));
        }
        if self.index_two {
            out[last] = y[last - 1] - (t + 0.4 * (last - 1) as f64).cos();
        } else if self.mass == Mass::Singular {
            out[last] -= y[last].powi(3);
        }
        Ok(())
    }

    /// The Thomas algorithm.
    fn implicit_solve(&mut self, t: f64, lambda: f64, rhs: &[f64], y: &mut [f64]) -> OperatorResult {
        let off = -lambda * self.parameters[0];
        let mut upper = vec![0.0; self.size];
        for i in 0..self.size {
            if i == 0 && self.imposition.is_some() {
                y[0] = rhs[0];
                continue;
            }
            let mass = if self.provides.contains(Provides::MASS) { self.mass_entry(t, i) } else { 1.0 };
            let (above, known) = if i > 0 { (upper[i - 1], y[i - 1]) } else { (0.0, 0.0) };
            let pivot = mass - 2.0 * off - off * above;
            upper[i] = off / pivot;
            y[i] = (rhs[i] - off * known) / pivot;
        }
        for i in (1..self.size).rev() {
            y[i - 1] -= upper[i - 1] * y[i];
        }
        Ok(())
    }

    fn projection(&mut self, _t: f64, y: &mut [f64]) -> OperatorResult {
        y[1] = y[1].min(1.1);
        Ok(())
    }

    fn mass(&mut self, t: f64, x: &[f64], out: &mut [f64]) -> OperatorResult {
        (0..self.size).for_each(|i| out[i] = self.mass_entry(t, i) * x[i]);
        if self.imposition.is_some() && self.solver.is_some() {
            out[1] += 0.2 * x[0];
        }
        Ok(())
    }

    fn mass_solve(&mut self, t: f64, x: &mut [f64]) -> OperatorResult {
        (0..self.size).for_each(|i| x[i] /= self.mass_entry(t, i));
        Ok(())
    }

    fn residual(&mut self, t: f64, y: &[f64], ydot: &[f64], out: &mut [f64]) -> OperatorResult {
        self.implicit(t, y, out)?;
        let cubic = if self.mass == Mass::Varying { 0.05 } else { 0.0 };
        (0..self.size)
            .for_each(|i| out[i] = self.mass_entry(t, i) * (ydot[i] + cubic * ydot[i].powi(3)) - out[i]);
        Ok(())
    }

    fn all_reduce(&mut self, _values: &mut [f64]) -> OperatorResult {
        Ok(())
    }
}

impl Parametric for Chain {
    fn parameters(&self) -> &[f64] {
        &self.parameters
    }

    fn set_parameters(&mut self, values: &[f64]) {
        self.parameters.copy_from_slice(values);
    }
}

fn chains() -> Vec<Chain> {
    use Provides as P;
    let terms = P::EXPLICIT | P::IMPLICIT;
    let host = Chain {
        name: "host's solve",
        size: 4,
        provides: terms | P::IMPLICIT_SOLVE,
        solver: None,
        mass: Mass::Constant,
        linear: None,
        imposition: None,
        index_two: false,
        parameters: [3.0, 1.0],
    };
    let dense =
        Chain { provides: terms, solver: Some(LinearSolver::Direct(Structure::Dense)), ..host.clone() };
    let band = Some(LinearSolver::Direct(Structure::Banded { lower: 1, upper: 1 }));
    let gmres = Chain { solver: Some(LinearSolver::Gmres { restart: 5 }), ..dense.clone() };
    let mass = Chain { provides: terms | P::MASS, ..dense.clone() };
    let residual = Chain { provides: P::EXPLICIT | P::RESIDUAL, ..dense.clone() };
    let (values, derivatives) = (Some(Imposition::StageValues), Some(Imposition::StageDerivatives));
    let diagonal = Some(LinearPart::Diagonal(vec![-1.0, -2.0, -4.0, -8.0]));
    let host_mass = host.provides | P::MASS | P::MASS_SOLVE;
    vec![
        Chain { name: "explicit", provides: P::EXPLICIT, ..host.clone() },
        Chain {
            name: "three closures",
            provides: P::EXPLICIT | P::IMPLICIT_SOLVE | P::PROJECTION,
            ..host.clone()
        },
        Chain { name: "host's mass, lifting", provides: host_mass, imposition: values, ..host.clone() },
        Chain { name: "diagonal linear part", provides: P::EXPLICIT, linear: diagonal, ..host.clone() },
        Chain {
            name: "matrix-free linear part",
            linear: Some(LinearPart::MatrixFree),
            imposition: values,
            ..host.clone()
        },
        Chain { name: "dense LU", ..dense.clone() },
        Chain { name: "band LU", size: 40, solver: band, ..dense.clone() },
        Chain { name: "lifting on derivatives", imposition: derivatives, ..dense },
        Chain { name: "GMRES", ..gmres.clone() },
        Chain { name: "GMRES, mass, ranks", provides: terms | P::MASS | P::ALL_REDUCE, ..gmres },
        Chain { name: "mass, lifting", imposition: values, ..mass.clone() },
        Chain { name: "varying mass", mass: Mass::Varying, ..mass.clone() },
        Chain { name: "index 1", mass: Mass::Singular, ..mass.clone() },
        Chain { name: "index 2", mass: Mass::Singular, index_two: true, ..mass },
        Chain { name: "nonlinear residual", mass: Mass::Varying, ..residual.clone() },
        Chain { name: "residual of index 1", mass: Mass::Singular, ..residual },
        host,
    ]
}

/// Keeps the output, and kicks the second unknown once.
#[derive(Default)]
struct Kick(Vec<f64>);

impl Hooks<Chain> for Kick {
    fn output(&mut self, _t: f64, y: &[f64]) {
        self.0.extend(y);
    }

    fn events(&self) -> &[Direction] {
        &[Direction::Rising]
    }

    fn indicators(&mut self, _: &mut Chain, t: f64, y: &[f64], out: &mut [f64]) {
        out[0] = t - 0.3 + 0.05 * y[2];
    }

    fn handle(&mut self, _: &mut Chain, _: usize, _: f64, y: &mut [f64]) -> Action {
        y[1] += 0.1;
        Action::Restart
    }

    fn handler_derivatives(
        &mut self,
        _: &mut Chain,
        _: usize,
        _: f64,
        _: &[f64],
    ) -> Vec<(Quantity, Quantity, f64)> {
        vec![(Quantity::State(1), Quantity::State(1), 1.0)]
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Mode {
    Steps,
    Controlled,
    FixedWithEvents,
    ControlledWithEvents,
    Tangent,
    Adjoint,
}

const END: f64 = 0.5;

fn run(scheme: &TimeIntegrationScheme, mut chain: Chain, mode: Mode) -> Result<String, Box<dyn Error>> {
    let mut options = Options::new();
    let mut control = Control::new().max_steps(400);
    if let Some(imposition) = chain.imposition {
        options = options.lifting(Lifting::new([0], |t, g| g[0] = (2.0 * t).cos()).imposed_on(imposition));
    }
    if matches!(mode, Mode::Controlled | Mode::ControlledWithEvents | Mode::Tangent) {
        let tolerance = if scheme.order() < 3 { 1e-3 } else { 1e-6 };
        options = options.tolerances(Tolerances::new(tolerance, tolerance));
    } else {
        control = control.step(0.04);
    }
    if matches!(mode, Mode::FixedWithEvents | Mode::ControlledWithEvents) {
        control = control.outputs([0.05, 0.21, 0.22, 0.23, 0.47]).stops([0.15]);
    }
    let solution = Solution::with_options(scheme, 0.0, chain.start(), options, &mut chain)?;
    let mut integrator = Integrator::new(solution, control)?;
    let mut hooks = Kick::default();
    match mode {
        Mode::Steps => {
            for k in 0..14 {
                let unequal = k >= 10 && scheme.family() != glmstep::Family::Fractional;
                integrator.solution_mut().step(if unequal { 0.03 } else { 0.04 }, &mut chain)?;
            }
        }
        Mode::Controlled => integrator.run(END, &mut chain)?,
        Mode::FixedWithEvents | Mode::ControlledWithEvents => {
            _ = integrator.run_with(END, &mut chain, &mut hooks)?
        }
        Mode::Tangent => {
            let mut tangent =
                Tangent::new(integrator, &[Perturbation::new().parameters([1.0, 0.5])], &mut chain)?;
            tangent.run_with(END, &mut chain, &mut hooks)?;
            return summary(tangent.integrator(), &tangent.sensitivities()?[0].state);
        }
        Mode::Adjoint => {
            let mut adjoint = Adjoint::new(integrator, &mut chain)?;
            adjoint.run(END, &mut chain)?;
            let gradient = adjoint.gradient(&chain.start(), &mut chain)?;
            return summary(adjoint.integrator(), &[gradient.parameters, gradient.initial_state].concat());
        }
    }
    summary(&integrator, &hooks.0)
}

/// One unknown, checksums of the state, of other results and of a checkpoint, and the statistics.
fn summary(integrator: &Integrator, other: &[f64]) -> Result<String, Box<dyn Error>> {
    let solution = integrator.solution();
    let mut checkpoint = Vec::new();
    integrator.checkpoint(&mut checkpoint, &[])?;
    let checksums = [bytemuck::cast_slice(solution.state()), bytemuck::cast_slice(other), &checkpoint]
        .map(|bytes| bytes.iter().fold(0_u32, |sum, &byte| sum.wrapping_mul(31).wrapping_add(byte.into())));
    let counts: Vec<u64> = solution.statistics().named().map(|(_, count)| count).collect();
    Ok(format!("{:e} | {checksums:08x?} | {counts:?}", solution.state()[2]))
}

fn main() {
    use Mode::*;
    for scheme in TimeIntegrationScheme::catalogue() {
        for chain in chains() {
            for mode in [Steps, Controlled, FixedWithEvents, ControlledWithEvents, Tangent, Adjoint] {
                let result = run(&scheme, chain.clone(), mode).unwrap_or_else(|error| error.to_string());
                println!("{} | {} | {mode:?} | {result}", scheme.name(), chain.name);
            }
        }
    }
}
