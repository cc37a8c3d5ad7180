//! The Jacobians and the mass matrix at a point: the solver's own, or by differences.

use super::differences::{Differences, Function, typical};
use super::{At, VariationalSystem, evaluate, host};
use crate::error::{Cause, OperatorError, Outcome, Result, fail};
use crate::linalg::{Colouring, Matrix, Structure, irregular};
use crate::operators::parametric::{Parametric, Point};
use crate::operators::{Mass, Provides};
use crate::system::{self, assembly};
use crate::tableau::Part;

/// One of the matrices of an equation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Which {
    Jacobian(Part),
    Mass,
}

impl Which {
    fn place(self) -> usize {
        match self {
            Self::Jacobian(Part::Explicit) => 0,
            Self::Jacobian(_) => 1,
            Self::Mass => 2,
        }
    }
}

/// The stamp of a matrix that is the same everywhere.
const CONSTANT: u64 = u64::MAX;

pub(super) struct Matrices {
    pub size: usize,
    pub structure: Structure,
    pub colouring: Colouring,
    /// Each with the stamp of its point. They are allocated on first use.
    kept: [(Option<Matrix>, u64); 3],
    /// The columns whose reach has been checked.
    checked: usize,
}

impl Matrices {
    pub fn new(size: usize, structure: Structure) -> Result<Self> {
        let shape = Matrix::zeros(size, &structure)?;
        let (structure, colouring) = (shape.structure().clone(), Colouring::new(&shape));
        Ok(Self { size, structure, colouring, kept: Default::default(), checked: 0 })
    }

    pub fn forget(&mut self) {
        self.kept.iter_mut().for_each(|kept| kept.1 = 0);
    }

    /// Differences over groups of columns would spread an entry outside the structure over those inside it, in
    /// silence. So each time one column is moved alone: the first, the last, and then any.
    fn check_reach(
        &mut self,
        x: &[f64],
        shape: &Matrix,
        work: &mut Differences,
        function: Function,
    ) -> Outcome {
        if self.colouring.groups().len() == self.size {
            return Ok(());
        }
        self.checked += 1;
        let share =
            if self.checked <= 8 { (self.checked % 2) as f64 } else { 2.0 * irregular(self.checked) - 1.0 };
        let column = ((share * self.size as f64) as usize).min(self.size - 1);
        work.probe(x, &[column], function)?;
        let strays =
            |&row: &usize| work.slope(row, x[column]).abs() > 0.0 && shape.place(row, column).is_none();
        let largest = shape.values.iter().fold(0.0, |most: f64, value| most.max(value.abs()));
        // A transform spreads its round-off over all rows.
        match (0..self.size).filter(strays).find(|&row| work.slope(row, x[column]).abs() > 1e-7 * largest) {
            None => Ok(()),
            Some(row) => {
                let reason =
                    format!("entry ({row}, {column}) of a Jacobian lies outside the matrix's structure");
                fail(Cause::Operator { operator: "linear_solver", error: OperatorError::fatal(reason) })
            }
        }
    }
}

impl VariationalSystem {
    /// Whether the solver gives this matrix, or exact products with it.
    pub(super) fn is_exact(&self, which: Which) -> bool {
        let (system, products) =
            (self.system.equation(), self.system.equation().has(Provides::JACOBIAN_PRODUCT));
        match which {
            Which::Jacobian(Part::Explicit) => system.has(Provides::EXPLICIT_JACOBIAN) || products,
            _ if system.has(Provides::SHIFTED_JACOBIAN) => true,
            Which::Jacobian(_) if system.has(Provides::RESIDUAL) => false,
            Which::Jacobian(_) => {
                system.has(Provides::JACOBIAN)
                    || system.linear_matrix
                    || products
                    || !system.has_implicit_term()
            }
            Which::Mass => !system.has(Provides::RESIDUAL) || system.mass != Some(Mass::Varying),
        }
    }

    /// The stamp under which a matrix at this point is kept.
    pub(super) fn stamp_of(&self, which: Which, at: At) -> u64 {
        let constant = match which {
            Which::Mass => self.system.equation().mass != Some(Mass::Varying),
            Which::Jacobian(term) => term == Part::Implicit && self.system.equation().linear_matrix,
        };
        if constant { CONSTANT } else { at.stamp }
    }

    /// Forms a matrix, unless it is at hand.
    pub(super) fn matrix(&mut self, solver: &mut dyn Parametric, which: Which, at: At) -> Outcome<&Matrix> {
        let (stamp, exact) = (self.stamp_of(which, at), self.is_exact(which));
        let no_room = || Box::new(Cause::OutOfMemory { what: "Jacobian" });
        let Self { system, matrices, differences, .. } = self;
        let matrices = matrices.as_mut().ok_or_else(no_room)?;
        let (kept, old_stamp) = std::mem::take(&mut matrices.kept[which.place()]);
        let zeros = || Matrix::zeros(matrices.size, &matrices.structure).ok();
        let mut matrix = kept.or_else(zeros).ok_or_else(no_room)?;
        let Point { t, y, rate } = at.point;
        if old_stamp != stamp {
            matrix.values.fill(0.0);
        }
        if old_stamp != stamp && exact {
            let (host, at) = (&mut host(system, solver, t), system::Point { t, y, ydot: rate });
            match which {
                Which::Mass => assembly::mass(host, at, &matrices.colouring, &mut matrix)?,
                Which::Jacobian(Part::Explicit) => assembly::add_term_jacobian(
                    host,
                    Part::Explicit,
                    at,
                    0.0,
                    &matrices.colouring,
                    &mut matrix,
                )?,
                Which::Jacobian(term) => {
                    assembly::jacobian(host, term, at, 0.0, &matrices.colouring, &mut matrix)?
                }
            }
        } else if old_stamp != stamp {
            let (x, sign) = if which == Which::Mass { (rate, -1.0) } else { (y, 1.0) };
            let function = &mut |x: &[f64], out: &mut [f64]| match which {
                Which::Mass => evaluate(system, solver, Part::Implicit, Point { t, y, rate: x }, out),
                Which::Jacobian(term) => evaluate(system, solver, term, Point { t, y: x, rate }, out),
            };
            // A rate may vanish as a whole, as the solution comes to rest.
            let floor = if which == Which::Mass { typical(rate).max(typical(y)) } else { typical(y) };
            differences.start(x, floor, x.len(), function)?;
            for group in matrices.colouring.groups() {
                differences.probe(x, group, function)?;
                for &column in group {
                    for (row, place) in matrix.column(column) {
                        matrix.values[place] = sign * differences.slope(row, x[column]);
                    }
                }
            }
            matrices.check_reach(x, &matrix, differences, function)?;
        }
        let kept = &mut matrices.kept[which.place()];
        kept.1 = stamp;
        Ok(kept.0.insert(matrix))
    }
}
