//! The φ-functions of a linear part that is given by its entries, kept for as long as the step stays the same.

use std::ops::Range;

use num_complex::Complex64;

use super::matrix::MatrixFunctions;
use super::phi::{Scalar, phi};
use super::{Leg, MAX_FUNCTIONS};
use crate::error::{Cause, OperatorError, Outcome};
use crate::linalg::{Buffers, Weighted, axpy, dot};
use crate::operators::LinearPart;
use crate::system::Context;

/// φ₀(τL), φ₁(τL), …, one after another, each in the shape of L.
#[derive(Default)]
struct Table {
    tau: f64,
    count: usize,
    values: Vec<f64>,
}

pub(super) struct Tables {
    linear: LinearPart,
    variables: Vec<Range<usize>>,
    /// For the whole step and for half of it.
    tables: [Table; 2],
    work: MatrixFunctions,
}

/// The number of reals in a linear part.
fn length(linear: &LinearPart) -> usize {
    match linear {
        LinearPart::PerVariable(values) | LinearPart::Diagonal(values) => values.len(),
        LinearPart::ComplexDiagonal(values) => 2 * values.len(),
        LinearPart::Dense(matrix) => matrix.len(),
        LinearPart::MatrixFree => 0,
    }
}

impl Tables {
    pub fn new(linear: LinearPart, variables: Vec<Range<usize>>) -> Self {
        let rows = if let LinearPart::Dense(matrix) = &linear { matrix.nrows() } else { 0 };
        Self { linear, variables, tables: Default::default(), work: MatrixFunctions::new(rows) }
    }

    /// Takes over the host's linear part if its values have changed.
    pub fn update(&mut self, cx: &mut Context) -> Outcome {
        let same_shape = |new: &LinearPart| match (new, &self.linear) {
            (LinearPart::Dense(new), LinearPart::Dense(old)) => new.dim() == old.dim(),
            (new, old) => {
                std::mem::discriminant(new) == std::mem::discriminant(old) && length(new) == length(old)
            }
        };
        match cx.host.linear_part() {
            Some(linear) if *linear == self.linear => Ok(()),
            Some(linear) if same_shape(linear) => {
                self.linear = linear.clone();
                self.tables.iter_mut().for_each(|table| table.count = 0);
                Ok(())
            }
            _ => {
                let error = OperatorError::fatal("its kind or size has changed since the start");
                cx.host.fail_locally(Cause::Operator { operator: "linear_part", error })
            }
        }
    }

    /// `target` = Σ φₖ(τL) `terms[k]`, with τ the length of this leg of a step `h`.
    pub fn apply(&mut self, h: f64, leg: Leg, buffers: &mut Buffers, terms: &[Weighted], target: usize) {
        let table = &mut self.tables[usize::from(leg != Leg::Whole)];
        let tau = leg.length() * h;
        let size = length(&self.linear);
        if table.tau != tau || table.count != terms.len() {
            (table.tau, table.count) = (tau, terms.len());
            table.values.resize(size * table.count, 0.0);
            match &self.linear {
                LinearPart::PerVariable(values) | LinearPart::Diagonal(values) => tabulate(values, table),
                LinearPart::ComplexDiagonal(values) => tabulate(values, table),
                LinearPart::Dense(l) => {
                    self.work.evaluate(l.nrows(), |i, j| tau * l[[i, j]], &mut table.values)
                }
                LinearPart::MatrixFree => {}
            }
        }
        buffers.get_mut(target).fill(0.0);
        // The smallest terms come first.
        for (&Weighted { weight, slot }, function) in terms.iter().zip(table.values.chunks(size.max(1))).rev()
        {
            let (x, out) = buffers.pair(slot, target);
            match &self.linear {
                LinearPart::PerVariable(_) => {
                    for (range, value) in self.variables.iter().zip(function) {
                        axpy(weight * value, &x[range.clone()], &mut out[range.clone()]);
                    }
                }
                LinearPart::Diagonal(_) => add_diagonal::<f64>(weight, function, x, out),
                LinearPart::ComplexDiagonal(_) => add_diagonal::<Complex64>(weight, function, x, out),
                LinearPart::Dense(_) | LinearPart::MatrixFree => {
                    for (out, row) in out.iter_mut().zip(function.chunks(x.len())) {
                        *out += weight * dot(row, x);
                    }
                }
            }
        }
    }
}

fn tabulate<T: Scalar>(diagonal: &[T], table: &mut Table) {
    let values = bytemuck::cast_slice_mut(&mut table.values);
    let mut functions = [T::zero(); MAX_FUNCTIONS];
    for (i, &entry) in diagonal.iter().enumerate() {
        phi(entry.mul_real(table.tau), &mut functions[..table.count]);
        (0..table.count).for_each(|k| values[k * diagonal.len() + i] = functions[k]);
    }
}

fn add_diagonal<T: Scalar>(weight: f64, diagonal: &[f64], x: &[f64], out: &mut [f64]) {
    let factors = bytemuck::cast_slice::<_, T>(diagonal).iter().zip(bytemuck::cast_slice::<_, T>(x));
    let out = bytemuck::cast_slice_mut::<_, T>(out);
    out.iter_mut().zip(factors).for_each(|(out, (&entry, &x))| *out += (entry * x).mul_real(weight));
}
