//! Comparing a host's Jacobians with differences.

use std::fmt;

use crate::error::{Cause, Error, OperatorError, Result};
use crate::linalg::{Difference, Matrix, Structure, Workspace, irregular, typical_size};
use crate::operators::{LinearSolver, OperatorResult, Operators, Provides};
use crate::tableau::Part;

/// An entry of a host's Jacobian that disagrees with differences.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct JacobianMismatch {
    /// The operator that gave it.
    pub operator: &'static str,
    /// Its row.
    pub row: usize,
    /// Its column.
    pub column: usize,
    /// The host's value; zero outside its structure.
    pub given: f64,
    /// The value from differences.
    pub expected: f64,
}

impl fmt::Display for JacobianMismatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { operator, row, column, given, expected } = self;
        write!(f, "entry ({row}, {column}) of `{operator}` is {given:e}, but differences give {expected:e}")
    }
}

/// The shift at which a shifted Jacobian is checked.
const SHIFT: f64 = 1.7;
/// The quotients are of order 4, but their error is estimated from those of order 2.
const DIFFERENCE: Difference = Difference::of_order(3);
/// An unknown below this fraction of the mean is small, and one below this size has no scale of its own.
const SMALL: f64 = 1e-2;
const NEXT_TO_ZERO: f64 = 1e-250;
/// An entry may be off by this fraction, beyond the estimated error of the differences.
const RELATIVE_TOLERANCE: f64 = 1e-6;
/// An evaluation is taken to be off by this fraction of the terms in its row.
const ROUND_OFF: f64 = 100.0 * f64::EPSILON;

/// Compares every Jacobian that `operators` provides, as a matrix or as a product, with central differences at
/// (t, y), and lists the entries that are wrong, missing, or outside the declared structure.
///
/// It evaluates each term four to eight times per unknown, so give it a small mesh, on one rank. A shifted
/// Jacobian is checked at an arbitrary y′ and shift. At a kink, the slope of either side passes.
pub fn check_jacobian(operators: &mut dyn Operators, t: f64, y: &[f64]) -> Result<Vec<JacobianMismatch>> {
    let product = Provides::JACOBIAN_PRODUCT;
    let kinds = [
        (Provides::JACOBIAN | Provides::IMPLICIT, "jacobian", Part::Implicit),
        (Provides::EXPLICIT_JACOBIAN | Provides::EXPLICIT, "explicit_jacobian", Part::Explicit),
        (Provides::SHIFTED_JACOBIAN | Provides::RESIDUAL, "shifted_jacobian", Part::Whole),
        (product | Provides::IMPLICIT, "jacobian_product(Implicit)", Part::Implicit),
        (product | Provides::EXPLICIT, "jacobian_product(Explicit)", Part::Explicit),
    ];
    let provides = operators.provides();
    if !kinds.iter().any(|kind| provides.contains(kind.0)) {
        return Err(Error::invalid("operators", "they provide no Jacobian to check"));
    }
    if let Some(place) = y.iter().position(|value| !value.is_finite()) {
        return Err(Error::invalid("state", format!("unknown {place} is {}", y[place])));
    }
    let structure = match operators.linear_solver() {
        Some(LinearSolver::Direct(structure)) => structure,
        _ => Structure::Dense,
    };
    let mut mismatches = Vec::new();
    for (needs, operator, part) in kinds.into_iter().filter(|kind| provides.contains(kind.0)) {
        let matrix = (!needs.contains(product)).then(|| Matrix::zeros(y.len(), &structure)).transpose()?;
        let ydot = (0..y.len()).map(|i| if part == Part::Whole { irregular(i) } else { 0.0 }).collect();
        let mut check = Check { operators: &mut *operators, operator, part, t, y, ydot, matrix };
        check
            .run(&mut mismatches)
            .map_err(|error| Error::in_step(0, t, Cause::Operator { operator, error }))?;
    }
    Ok(mismatches)
}

/// A derivative from differences, and how far off it may be.
#[derive(Clone, Copy)]
struct Derivative {
    value: f64,
    uncertainty: f64,
}

/// The check of one Jacobian.
struct Check<'a> {
    operators: &'a mut dyn Operators,
    operator: &'static str,
    /// The term; `Whole` stands for the residual.
    part: Part,
    t: f64,
    y: &'a [f64],
    ydot: Vec<f64>,
    /// `None` for a product.
    matrix: Option<Matrix>,
}

impl Check<'_> {
    fn run(&mut self, mismatches: &mut Vec<JacobianMismatch>) -> OperatorResult {
        let (t, y, operator) = (self.t, self.y, self.operator);
        if let Some(matrix) = &mut self.matrix {
            matrix.add_from(&mut Workspace::new(0), |matrix| match self.part {
                Part::Implicit => self.operators.jacobian(t, y, matrix),
                Part::Explicit => self.operators.explicit_jacobian(t, y, matrix),
                Part::Whole => self.operators.shifted_jacobian(t, y, &self.ydot, SHIFT, matrix),
            })?;
        }
        // The terms of a row, not their sum, set its round-off.
        let base = self.evaluate(0, 0.0)?;
        let mut terms: Vec<f64> = base.iter().map(|value| value.abs()).collect();
        for (column, y) in y.iter().enumerate() {
            let (size, entries) = (y.abs() + self.ydot[column], self.given(column)?);
            let finite = terms.iter_mut().zip(entries).filter(|(_, entry)| entry.is_finite());
            finite.for_each(|(terms, entry)| *terms += entry.abs() * size);
        }
        let typical = typical_size(y);
        for (column, y) in y.iter().enumerate() {
            let size = if y.abs() > NEXT_TO_ZERO { y.abs() } else { SMALL * typical };
            let mut differences = self.differences(column, DIFFERENCE.increment(size), &base, &terms)?;
            // A small unknown may drown among larger ones. A longer increment may leave the operator's domain.
            if size < SMALL * typical
                && let Ok(longer) =
                    self.differences(column, DIFFERENCE.increment(SMALL.sqrt() * typical), &base, &terms)
            {
                for (slope, longer) in differences.iter_mut().zip(longer) {
                    if longer.uncertainty < slope.uncertainty
                        && (longer.value - slope.value).abs() <= slope.uncertainty
                    {
                        *slope = longer;
                    }
                }
            }
            for (row, (given, slope)) in self.given(column)?.into_iter().zip(differences).enumerate() {
                let agrees = (given - slope.value).abs() <= slope.uncertainty;
                if !agrees {
                    mismatches.push(JacobianMismatch { operator, row, column, given, expected: slope.value });
                }
            }
        }
        Ok(())
    }

    /// A column of the host's Jacobian.
    fn given(&mut self, column: usize) -> Result<Vec<f64>, OperatorError> {
        let mut out = vec![0.0; self.y.len()];
        if let Some(matrix) = &self.matrix {
            matrix.column(column).for_each(|(row, place)| out[row] = matrix.values[place]);
        } else {
            let unit: Vec<f64> = (0..out.len()).map(|i| f64::from(i == column)).collect();
            self.operators.jacobian_product(self.part, self.t, self.y, &unit, &mut out)?;
        }
        Ok(out)
    }

    /// The term with one unknown moved.
    fn evaluate(&mut self, column: usize, by: f64) -> Result<Vec<f64>, OperatorError> {
        let moved = |x: &[f64], by: f64| -> Vec<f64> {
            x.iter().enumerate().map(|(i, &x)| if i == column { x + by } else { x }).collect()
        };
        let (y, mut out) = (moved(self.y, by), vec![0.0; self.y.len()]);
        match self.part {
            Part::Implicit => self.operators.implicit(self.t, &y, &mut out)?,
            Part::Explicit => self.operators.explicit(self.t, &y, &mut out)?,
            Part::Whole => self.operators.residual(self.t, &y, &moved(&self.ydot, SHIFT * by), &mut out)?,
        }
        Ok(out)
    }

    /// A column by differences of fourth order.
    fn differences(
        &mut self,
        column: usize,
        increment: f64,
        base: &[f64],
        terms: &[f64],
    ) -> Result<Vec<Derivative>, OperatorError> {
        let [a, b, c, d] = [1.0, -1.0, 2.0, -2.0].map(|multiple| self.evaluate(column, multiple * increment));
        let (a, b, c, d) = (a?, b?, c?, d?);
        let slope = |i: usize| {
            let (near, far) = ((a[i] - b[i]) / (2.0 * increment), (c[i] - d[i]) / (4.0 * increment));
            let value = (4.0 * near - far) / 3.0;
            // The fourth difference is the jump of the slope at a kink, and otherwise next to nothing.
            let kink = (4.0 * (a[i] + b[i]) - (c[i] + d[i]) - 6.0 * base[i]) / (2.0 * increment);
            let round_off = ROUND_OFF * terms[i] / increment;
            Derivative {
                value,
                uncertainty: RELATIVE_TOLERANCE * value.abs() + (near - far).abs() + kink.abs() + round_off,
            }
        };
        Ok((0..base.len()).map(slope).collect())
    }
}
