//! Compiled derivatives of a vector of expressions.

use std::ops::Range;

use super::Result;
use super::scope::Scope;
use crate::Matrix;
use crate::expr::{Expr, Program};

/// The sparse Jacobian of some expressions (its rows) with respect to a range of slots (its columns).
#[derive(Clone, Debug)]
pub(super) struct Jacobian {
    /// The (row, column) of each entry that may be non-zero, in the order of the program's outputs.
    /// Columns count from the start of the range.
    pub entries: Vec<(usize, usize)>,
    pub program: Program,
    values: Vec<f64>,
}

impl Jacobian {
    pub fn new(scope: &mut Scope, rows: &[Expr], slots: Range<usize>) -> Result<Self> {
        let mut entries = Vec::new();
        let mut derivatives = Vec::new();
        for (row, &expr) in rows.iter().enumerate() {
            let gradient = scope.compiler.gradient_by(expr, slots.clone()).map_err(|error| {
                scope.location.error(format!("the equation cannot be differentiated: {error}"))
            })?;
            for (slot, derivative) in gradient {
                entries.push((row, slot - slots.start));
                derivatives.push(derivative);
            }
        }
        let program = scope.compiler.compile(&derivatives);
        Ok(Self { entries, program, values: vec![0.0; derivatives.len()] })
    }

    /// `out` += `factor` × this Jacobian, evaluated as by [`at`](Self::at).
    pub fn add_to(&mut self, slots: &[&[f64]], factor: f64, out: &mut Matrix) {
        for (row, column, value) in self.at(slots) {
            out.add(row, column, factor * value);
        }
    }

    /// Evaluates each (row, column, value). `slots` holds the values of all slots, in consecutive pieces.
    pub fn at(&mut self, slots: &[&[f64]]) -> impl Iterator<Item = (usize, usize, f64)> + use<'_> {
        self.program.eval_parts(slots, &mut self.values);
        self.entries.iter().zip(&self.values).map(|(&(row, column), &value)| (row, column, value))
    }
}
