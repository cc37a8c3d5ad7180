//! Functions of position and time, compiled once.

use super::Result;
use super::mesh::Point;
use crate::expr::{Compiler, Expr, Program};
use crate::session::Location;

/// The first slots (inputs) of every compiled expression. In a force, the variables follow.
pub(super) const COORDINATES: [&str; 4] = ["x", "y", "z", "t"];
/// The slot of `t`.
pub(super) const TIME: usize = 3;

/// Whether to evaluate a function or its derivative with respect to time.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Evaluate {
    Value,
    TimeDerivative,
}

pub(super) fn derivative(compiler: &mut Compiler, expr: Expr, slot: usize, at: &Location) -> Result<Expr> {
    compiler.derivative(expr, slot).map_err(|error| at.error(error.to_string()).into())
}

/// f(x, y, t).
#[derive(Clone)]
pub(super) struct Function {
    value: Program,
    time_derivative: Program,
    /// Whether it keeps its value at t = 0 for all times.
    pub frozen: bool,
}

impl Function {
    pub fn new(f: Expr, at: &Location, compiler: &mut Compiler) -> Result<Self> {
        let f_t = derivative(compiler, f, TIME, at)?;
        Ok(Self { value: compiler.compile(&[f]), time_derivative: compiler.compile(&[f_t]), frozen: false })
    }

    pub fn depends_on_time(&self) -> bool {
        self.value.dependencies().contains(&TIME)
    }

    pub fn at(&self, what: Evaluate, [x, y]: Point, t: f64) -> f64 {
        match what {
            Evaluate::Value => self.value.value(&[x, y, 0.0, if self.frozen { 0.0 } else { t }]),
            Evaluate::TimeDerivative if self.frozen => 0.0,
            Evaluate::TimeDerivative => self.time_derivative.value(&[x, y, 0.0, t]),
        }
    }
}

/// What the value g of a boundary function at one point contributes to a vector.
#[derive(Clone, Debug)]
pub(super) struct BoundaryData {
    /// The index of the boundary function.
    pub function: usize,
    pub point: Point,
    /// Entry i of the vector gains w g, for each (i, w).
    pub weights: Vec<(usize, f64)>,
}

/// Adds the boundary data at time `t`, or its time derivative, to `out`.
pub(super) fn add_boundary_data(
    data: &[BoundaryData],
    functions: &[Function],
    what: Evaluate,
    t: f64,
    out: &mut [f64],
) {
    for BoundaryData { function, point, weights } in data {
        let value = functions[*function].at(what, *point, t);
        for &(i, weight) in weights {
            out[i] += weight * value;
        }
    }
}
