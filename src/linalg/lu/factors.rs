//! The library's LU for a host's own matrices.

use std::fmt;

use super::Lu;
use crate::error::Cause;
use crate::linalg::{Matrix, all_finite};

/// The LU factors of a [`Matrix`], from [`Matrix::factor`].
pub struct LuFactors {
    size: usize,
    lu: Lu<f64>,
}

/// Why a [`Matrix`] could not be factored, or a system solved.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum LuError {
    /// A pivot is exactly zero, or overflows.
    #[error("the matrix is singular")]
    Singular,
    /// An entry is a NaN or an infinity.
    #[error("the matrix is not finite")]
    NonFinite,
    /// [`Matrix::add`] was given a value that the structure has no place for.
    #[error("entry ({row}, {column}) lies outside the structure of the matrix")]
    OutsideStructure {
        /// The row of the first such value.
        row: usize,
        /// Its column.
        column: usize,
    },
    /// The factors do not fit in memory.
    #[error("there is no room for the LU factors")]
    OutOfMemory,
    /// The right-hand side has the wrong length.
    #[error("the right-hand side has {found} values, but the matrix has {expected} rows")]
    Length {
        /// The size of the matrix.
        expected: usize,
        /// The length of the right-hand side.
        found: usize,
    },
    /// The solution holds a NaN or an infinity: it overflows, or the right-hand side held one.
    #[error("the solution of the linear system is not finite")]
    NonFiniteSolution,
}

impl LuError {
    /// The cause of a step's failure, if this came from factoring the `matrix`.
    pub(crate) fn cause(self, matrix: &'static str) -> Cause {
        match self {
            Self::NonFinite => Cause::NonFinite,
            Self::OutOfMemory => Cause::OutOfMemory { what: "LU factors" },
            _ => Cause::Singular { matrix },
        }
    }
}

impl Matrix {
    /// Its LU factors with exchanges of rows, in storage that suits its structure. Any thread may call it.
    ///
    /// Only an exactly singular matrix is refused. The condition number is not estimated, so a matrix that is singular
    /// but for round-off has factors, and its solutions may be meaningless.
    ///
    /// ```
    /// use glmstep::{Matrix, Structure};
    ///
    /// let mut matrix = Matrix::zeros(2, &Structure::Dense)?;
    /// matrix.add(0, 1, 2.0);
    /// matrix.add(1, 0, 4.0);
    /// let mut x = [6.0, 8.0];
    /// matrix.factor()?.solve(&mut x)?;
    /// assert_eq!(x, [2.0, 3.0]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn factor(&self) -> Result<LuFactors, LuError> {
        if let Some((row, column)) = self.stray {
            return Err(LuError::OutsideStructure { row, column });
        }
        if !all_finite(&self.values) {
            return Err(LuError::NonFinite);
        }
        let mut lu = Lu::new(self).ok_or(LuError::OutOfMemory)?;
        lu.factor(self, &self.values)?;
        Ok(LuFactors { size: self.size(), lu })
    }
}

impl LuFactors {
    /// Solves A x = b in place: `x` arrives as b. The factors stay as they are, but hold work space.
    ///
    /// A solution that is not finite is an error, and b is then lost.
    pub fn solve(&mut self, x: &mut [f64]) -> Result<(), LuError> {
        if x.len() != self.size {
            return Err(LuError::Length { expected: self.size, found: x.len() });
        }
        self.lu.solve(x);
        if all_finite(x) { Ok(()) } else { Err(LuError::NonFiniteSolution) }
    }
}

impl fmt::Debug for LuFactors {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LuFactors").field("size", &self.size).finish_non_exhaustive()
    }
}
