//! The Jacobians and the mass matrix at a point: the host's own, or by differences.

use super::KeyedPoint;
use super::differences::{Differences, Function};
use crate::error::{Cause, OperatorError, Outcome, Result, fail};
use crate::linalg::{Colouring, Matrix, Structure, irregular, norm_max, typical_size};
use crate::operators::parametric::Point;
use crate::operators::{Mass, Provides};
use crate::system::{self, Equation, Host, assembly};
use crate::tableau::Part;

/// The key of a matrix that is the same everywhere.
const CONSTANT: u64 = u64::MAX;
/// So many checks of the structure take the first and the last column, where a periodic boundary shows.
const CHECKS_AT_ENDS: usize = 8;
/// Entries up to this fraction of the largest are round-off, which a transform spreads over all rows.
const STRAY_NOISE: f64 = 1e-7;

/// `out` = f: E for the explicit term, and for the implicit one I − M y′ or −F.
pub(super) fn evaluate(host: &mut Host, term: Part, at: Point, out: &mut [f64]) -> Outcome {
    if term == Part::Explicit || host.equation.mass.is_none() {
        return host.term(term, at.t, at.y, out);
    }
    host.residual(term, system::Point { t: at.t, y: at.y, ydot: at.rate }, out)?;
    out.iter_mut().for_each(|value| *value = -*value);
    Ok(())
}

/// One of the matrices of an equation: ∂f/∂y of a term, or M = −∂f/∂y′.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Partial {
    Jacobian(Part),
    Mass,
}

impl Partial {
    /// Whether the host gives this matrix, or exact products with it.
    pub fn is_exact(self, equation: &Equation) -> bool {
        let products = equation.has(Provides::JACOBIAN_PRODUCT);
        match self {
            Self::Jacobian(Part::Explicit) => products || equation.has(Provides::EXPLICIT_JACOBIAN),
            _ if equation.has(Provides::SHIFTED_JACOBIAN) => true,
            Self::Jacobian(_) if equation.has(Provides::RESIDUAL) => false,
            Self::Jacobian(_) if equation.linear_matrix || !equation.has_implicit_term() => true,
            Self::Jacobian(_) => products || equation.has(Provides::JACOBIAN),
            Self::Mass => !equation.has(Provides::RESIDUAL) || equation.mass != Some(Mass::Varying),
        }
    }

    /// The key under which it is cached at this point.
    pub fn key(self, equation: &Equation, at: KeyedPoint) -> u64 {
        let is_constant = match self {
            Self::Mass => equation.mass != Some(Mass::Varying),
            Self::Jacobian(term) => term == Part::Implicit && equation.linear_matrix,
        };
        if is_constant { CONSTANT } else { at.key }
    }

    /// The vector by which it differentiates f, and the typical size of its entries.
    pub fn argument(self, at: Point<'_>) -> (&[f64], f64) {
        match self {
            Self::Jacobian(_) => (at.y, typical_size(at.y)),
            // y′ may vanish as a whole, as the solution comes to rest.
            Self::Mass => (at.rate, typical_size(at.rate).max(typical_size(at.y))),
        }
    }

    /// `out` = f, with `x` in the place of that vector.
    pub fn evaluate(self, host: &mut Host, at: Point, x: &[f64], out: &mut [f64]) -> Outcome {
        match self {
            Self::Jacobian(term) => evaluate(host, term, Point { y: x, ..at }, out),
            Self::Mass => evaluate(host, Part::Implicit, Point { rate: x, ..at }, out),
        }
    }
}

pub(super) struct MatrixCache {
    size: usize,
    structure: Structure,
    colouring: Colouring,
    /// ∂E/∂y, ∂I/∂y and M, each with its key. They are allocated on first use.
    cached: [Option<(Matrix, u64)>; 3],
    differences: Differences,
    structure_checks: usize,
}

impl MatrixCache {
    pub fn new(size: usize, structure: Structure) -> Result<Self> {
        let shape = Matrix::zeros(size, &structure)?;
        Ok(Self {
            size,
            structure: shape.structure().clone(),
            colouring: Colouring::new(&shape),
            cached: Default::default(),
            differences: Differences::default(),
            structure_checks: 0,
        })
    }

    pub fn structure(&self) -> &Structure {
        &self.structure
    }

    /// The number of groups of columns that differences move together.
    pub fn colours(&self) -> usize {
        self.colouring.groups().len()
    }

    pub fn forget(&mut self) {
        self.cached.iter_mut().flatten().for_each(|(_, key)| *key = 0);
    }

    /// Forms a matrix, unless it is cached.
    pub fn get(&mut self, host: &mut Host, partial: Partial, at: KeyedPoint) -> Outcome<&Matrix> {
        let slot = match partial {
            Partial::Jacobian(Part::Explicit) => 0,
            Partial::Jacobian(_) => 1,
            Partial::Mass => 2,
        };
        let zeros = || Some((Matrix::zeros(self.size, &self.structure).ok()?, 0));
        let cached = self.cached[slot].take().or_else(zeros);
        let (mut matrix, old_key) = cached.ok_or(Cause::OutOfMemory { what: "Jacobian" })?;
        let key = partial.key(host.equation, at);
        if key != old_key {
            matrix.values.fill(0.0);
            self.form(host, partial, at.point, &mut matrix)?;
        }
        Ok(&self.cached[slot].insert((matrix, key)).0)
    }

    fn form(&mut self, host: &mut Host, partial: Partial, at: Point, out: &mut Matrix) -> Outcome {
        if partial.is_exact(host.equation) {
            let at = system::Point { t: at.t, y: at.y, ydot: at.rate };
            return match partial {
                Partial::Mass => assembly::mass(host, at, &self.colouring, out),
                Partial::Jacobian(term @ Part::Explicit) => {
                    assembly::add_term_jacobian(host, term, at, 0.0, &self.colouring, out)
                }
                Partial::Jacobian(term) => assembly::jacobian(host, term, at, 0.0, &self.colouring, out),
            };
        }
        let (x, floor) = partial.argument(at);
        let sign = if partial == Partial::Mass { -1.0 } else { 1.0 };
        let function: Function = &mut |x, out| partial.evaluate(host, at, x, out);
        self.differences.start(x, floor, x.len(), function)?;
        for group in self.colouring.groups() {
            self.differences.probe(x, group, function)?;
            for &column in group {
                for (row, place) in out.column(column) {
                    out.values[place] = sign * self.differences.derivative(row, x[column]);
                }
            }
        }
        if self.colours() < self.size { self.check_structure(x, out, function) } else { Ok(()) }
    }

    /// Differences over groups of columns would silently spread an entry outside the structure over those inside it.
    /// So each time one column is moved alone.
    fn check_structure(&mut self, x: &[f64], matrix: &Matrix, function: Function) -> Outcome {
        self.structure_checks += 1;
        let count = self.structure_checks;
        let fraction =
            if count <= CHECKS_AT_ENDS { (count % 2) as f64 } else { 2.0 * irregular(count) - 1.0 };
        let column = ((fraction * self.size as f64) as usize).min(self.size - 1);
        self.differences.probe(x, &[column], function)?;
        let noise = STRAY_NOISE * norm_max(&matrix.values);
        let is_stray = |&row: &usize| {
            self.differences.derivative(row, x[column]).abs() > noise && matrix.place(row, column).is_none()
        };
        let Some(row) = (0..self.size).find(is_stray) else { return Ok(()) };
        let reason = format!("entry ({row}, {column}) of a Jacobian lies outside the matrix's structure");
        fail(Cause::Operator { operator: "linear_solver", error: OperatorError::fatal(reason) })
    }
}
