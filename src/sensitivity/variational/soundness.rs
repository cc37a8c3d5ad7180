//! The equations whose variation would come out wrong, and are therefore refused.

use super::differences::typical;
use super::{At, VariationalSystem};
use crate::error::{Error, Outcome, Result, StepFailure};
use crate::linalg::{Subspace, axpy, dot, irregular, norm1};
use crate::operators::parametric::Parametric;
use crate::operators::{Mass, Provides};
use crate::system::{Equation, Index};

pub(super) fn check_equation(equation: &Equation) -> Result<()> {
    let refusal = match equation.index {
        _ if equation.is_distributed() => "sensitivities are not supported on many ranks",
        _ if equation.has(Provides::PROJECTION) => {
            "sensitivities do not pass through a `projection`; give Dirichlet data as a `Lifting`"
        }
        Index::Higher => "sensitivities need an equation of index 0 or 1",
        Index::Unknown => {
            return Err(equation.missing("linear_solver", "the sensitivities of a DAE need a direct one"));
        }
        _ if equation.has(Provides::IMPLICIT_SOLVE) && !equation.has_implicit_term() => {
            let reason = "sensitivities differentiate the term that `implicit_solve` inverts";
            return Err(equation.missing("implicit", reason));
        }
        _ => return Ok(()),
    };
    Err(equation.unsupported(refusal))
}

/// Values a thousandth away, in no particular direction.
fn nearby(values: &[f64], zero: f64) -> Vec<f64> {
    let moved =
        |(i, &value): (usize, &f64)| value + 1e-3 * irregular(i) * if value == 0.0 { zero } else { value };
    values.iter().enumerate().map(moved).collect()
}

impl VariationalSystem {
    /// A rate at which a residual is defined, and at which every column of a mass matrix shows.
    pub(super) fn probing_rate(&self) -> Vec<f64> {
        match self.system.equation().has(Provides::RESIDUAL)
            && self.system.equation().mass == Some(Mass::Varying)
        {
            true if !self.system.last_ydot().is_empty() => self.system.last_ydot().to_vec(),
            _ => (0..self.system.equation().size).map(irregular).collect(),
        }
    }

    /// Refuses a mass matrix whose variation the tapes leave out.
    pub(super) fn check_mass(&mut self, t: f64, y: &[f64], solver: &mut dyn Parametric) -> Result<()> {
        if self.system.equation().mass.is_none() {
            return Ok(());
        }
        let (values, adjoint) = (solver.parameters().to_vec(), self.transposed);
        let outcome = self.untransposed(|this| this.find_fault(t, y, solver, adjoint));
        self.set_parameters(solver, &values);
        self.forget();
        match outcome {
            Ok(fault) => fault.map_or(Ok(()), |reason| Err(self.system.equation().unsupported(reason))),
            Err(cause) => {
                Err(Error::Step(Box::new(StepFailure { step: 0, time: t, stage: None, cause: *cause })))
            }
        }
    }

    /// The free rows of M x.
    fn mass_times(&mut self, solver: &mut dyn Parametric, at: At, x: &[f64]) -> Outcome<Vec<f64>> {
        let mut product = vec![0.0; x.len()];
        self.add_mass(solver, at, 1.0, x, &mut product)?;
        self.system.equation().clear_dirichlet(&mut product);
        Ok(product)
    }

    fn find_fault(
        &mut self,
        t: f64,
        y: &[f64],
        solver: &mut dyn Parametric,
        adjoint: bool,
    ) -> Outcome<Option<&'static str>> {
        let (n, rate) = (y.len(), self.probing_rate());
        let (at, any) = (self.at(t, y, &rate), (0..n).map(irregular).collect::<Vec<_>>());
        let (mut free, mut boundary) = (any.clone(), any.clone());
        self.system.equation().clear_dirichlet(&mut free);
        axpy(-1.0, &free, &mut boundary);
        let product = self.mass_times(solver, at, &free)?;
        if adjoint && self.matrices.is_none() {
            let mut other: Vec<f64> = (n..2 * n).map(|i| irregular(i) - 0.75).collect();
            self.system.equation().clear_dirichlet(&mut other);
            let gap = dot(&other, &product) - dot(&free, &self.mass_times(solver, at, &other)?);
            if gap.abs() > 1e-12 * norm1(&product) {
                return Ok(Some(
                    "without a direct `linear_solver`, the adjoint needs a symmetric mass matrix",
                ));
            }
        }
        let (coupling, dae) =
            (self.mass_times(solver, at, &boundary)?, self.system.equation().index == Index::One);
        if norm1(&coupling) == 0.0 && !dae {
            return Ok(None);
        }
        let (mut algebraic, mut equations, mut noise) = (vec![0.0; n], vec![0.0; n], 0.0);
        if dae {
            if norm1(&coupling) != 0.0 {
                return Ok(Some(
                    "sensitivities of a DAE need a mass matrix that leaves Dirichlet unknowns uncoupled",
                ));
            }
            let inverse = self.invert_mass(solver, at)?;
            inverse.kernel().component(&any, &mut algebraic);
            inverse.cokernel().component(&any, &mut equations);
            noise = if matches!(inverse.kernel(), Subspace::Units(_)) { 0.0 } else { 1e-9 };
        }

        let parameters = nearby(solver.parameters(), 1.0);
        self.set_parameters(solver, &parameters);
        let (y, rate) = (nearby(y, typical(y)), nearby(&rate, 1.0));
        let at = self.at(if dae { nearby(&[t], 1.0)[0] } else { t }, &y, &rate);
        let mut moved = self.mass_times(solver, at, &free)?;
        if dae {
            let leak = norm1(&self.mass_times(solver, at, &algebraic)?) + dot(&equations, &moved).abs();
            let reason = "the parameters, the state or the time change which unknowns or equations are algebraic, \
                          so it has no sensitivities";
            return Ok((leak > noise * norm1(&moved)).then_some(reason));
        }
        let mut moved_coupling = self.mass_times(solver, at, &boundary)?;
        axpy(-1.0, &product, &mut moved);
        axpy(-1.0, &coupling, &mut moved_coupling);
        let changes = |change: &[f64], of: &[f64]| norm1(change) > 1e-9 * norm1(of);
        let reason = "sensitivities need a mass matrix that ties Dirichlet unknowns to free ones to depend on \
                      neither the parameters nor the state";
        Ok((changes(&moved, &product) || changes(&moved_coupling, &coupling)).then_some(reason))
    }
}
