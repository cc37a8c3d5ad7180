//! M y′ = f(t, y) with a constant M, as data and as a host.

use glmstep::drive::{Control, Integrator};
use glmstep::{
    LinearSolver, Mass, Matrix, OperatorResult, Operators, Options, Provides, Result, Solution, Structure,
    Tolerances,
};

/// Ends a run that crawls. Sound runs take a few thousand steps at most.
const STEP_BUDGET: u64 = 100_000;

/// A row, a column and a value. Entries at the same place add up.
pub type Entry = (usize, usize, f64);
type JacobianEntries = fn(&[f64]) -> Vec<Entry>;

pub struct Problem {
    pub name: &'static str,
    pub mass: Vec<Entry>,
    pub rates: fn(f64, &[f64], &mut [f64]),
    pub jacobian: Option<JacobianEntries>,
    /// The index of each unknown, as RADAU5 counts it.
    pub indices: Vec<u8>,
    /// A consistent state at t = 0.
    pub initial: Vec<f64>,
    pub end: f64,
    /// The state at `end`.
    pub reference: Vec<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Jacobian {
    Differences,
    Analytic,
}

impl Problem {
    /// The ways in which this problem can give its Jacobian.
    pub fn jacobians(&self) -> &'static [Jacobian] {
        match self.jacobian {
            Some(_) => &[Jacobian::Differences, Jacobian::Analytic],
            None => &[Jacobian::Differences],
        }
    }

    pub fn host(&self, jacobian: Jacobian) -> Host<'_> {
        Host { problem: self, jacobian }
    }

    /// The final state under error control, with equal relative and absolute tolerances.
    pub fn solve(&self, scheme: &str, tolerance: f64, jacobian: Jacobian) -> Result<Vec<f64>> {
        let options = Options::new().tolerances(Tolerances::new(tolerance, tolerance));
        self.integrate(scheme, options, Control::new().max_steps(STEP_BUDGET), jacobian)
    }

    pub fn solve_fixed(&self, scheme: &str, steps: u32) -> Result<Vec<f64>> {
        let control = Control::new().step(self.end / f64::from(steps));
        self.integrate(scheme, Options::new(), control, Jacobian::Differences)
    }

    fn integrate(
        &self,
        scheme: &str,
        options: Options,
        control: Control,
        jacobian: Jacobian,
    ) -> Result<Vec<f64>> {
        let options = options.unknown_indices(self.indices.clone());
        let (scheme, mut host) = (scheme.parse().unwrap(), self.host(jacobian));
        let solution = Solution::with_options(&scheme, 0.0, self.initial.clone(), options, &mut host)?;
        let mut integrator = Integrator::new(solution, control)?;
        integrator.run(self.end, &mut host)?;
        Ok(integrator.solution().state().to_vec())
    }

    /// The largest |error| / (1 + |reference|) among the unknowns of one index. A NaN counts as infinite.
    pub fn error(&self, state: &[f64], index: u8) -> f64 {
        (0..state.len())
            .filter(|&i| self.indices[i] == index)
            .map(|i| (state[i] - self.reference[i]).abs() / (1.0 + self.reference[i].abs()))
            .map(|error| if error.is_nan() { f64::INFINITY } else { error })
            .fold(0.0, f64::max)
    }
}

/// The entries of a diagonal matrix.
pub fn diagonal(values: &[f64]) -> Vec<Entry> {
    values.iter().enumerate().map(|(i, &value)| (i, i, value)).collect()
}

pub struct Host<'a> {
    problem: &'a Problem,
    jacobian: Jacobian,
}

impl Operators for Host<'_> {
    fn provides(&self) -> Provides {
        let mut provides = Provides::IMPLICIT | Provides::MASS;
        provides.set(Provides::JACOBIAN, self.jacobian == Jacobian::Analytic);
        provides
    }

    fn implicit(&mut self, t: f64, y: &[f64], out: &mut [f64]) -> OperatorResult {
        (self.problem.rates)(t, y, out);
        Ok(())
    }

    fn mass_kind(&self) -> Mass {
        Mass::Constant
    }

    fn mass(&mut self, _t: f64, x: &[f64], out: &mut [f64]) -> OperatorResult {
        out.fill(0.0);
        for &(row, column, value) in &self.problem.mass {
            out[row] += value * x[column];
        }
        Ok(())
    }

    fn linear_solver(&self) -> Option<LinearSolver> {
        Some(LinearSolver::Direct(Structure::Dense))
    }

    fn jacobian(&mut self, _t: f64, y: &[f64], out: &mut Matrix) -> OperatorResult {
        for (row, column, value) in self.problem.jacobian.unwrap()(y) {
            out.add(row, column, value);
        }
        Ok(())
    }
}
