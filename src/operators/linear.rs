//! The linear part of a semilinear equation.

use ndarray::Array2;
use num_complex::Complex64;

/// The L of y′ = L y + E(t, y).
///
/// It *is* the implicit term, so a host gives either a matrix here or the
/// [`implicit`](super::Operators::implicit) operator with [`MatrixFree`](Self::MatrixFree), never both.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum LinearPart {
    /// One coefficient for each variable.
    PerVariable(Vec<f64>),
    /// One coefficient for each unknown.
    Diagonal(Vec<f64>),
    /// One coefficient for each (real, imaginary) pair of unknowns.
    ComplexDiagonal(Vec<Complex64>),
    /// A square matrix.
    Dense(Array2<f64>),
    /// The `implicit` operator is L y + b(t) with a constant L.
    MatrixFree,
}
