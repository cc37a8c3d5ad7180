//! The inverse of a dense matrix.

use ndarray::{Array2, ArrayView2, s};

use super::HpError;
use crate::{Matrix, Structure};

/// A larger matrix is split, since matrix products are much faster than a triangular solve for each column.
const MAX_UNSPLIT_SIZE: usize = 32;

/// A⁻¹. As in the condensation, rows are exchanged only within diagonal blocks, which is safe where A + Aᵀ is
/// positive definite.
pub(super) fn invert(matrix: ArrayView2<f64>) -> Result<Array2<f64>, HpError> {
    by_halves(matrix).filter(|inverse| inverse.iter().all(|value| value.is_finite())).ok_or(HpError::Singular)
}

/// Inverts [A B; C D] through the Schur complement D − C A⁻¹ B.
fn by_halves(matrix: ArrayView2<f64>) -> Option<Array2<f64>> {
    if matrix.nrows() <= MAX_UNSPLIT_SIZE {
        return by_lu(matrix);
    }
    let n = matrix.nrows() / 2;
    let mut inverse = matrix.to_owned();
    let (mut a, mut b, mut c, mut d) =
        inverse.multi_slice_mut((s![..n, ..n], s![..n, n..], s![n.., ..n], s![n.., n..]));
    let first = by_halves(a.view())?;
    let (right, below) = (first.dot(&b), c.dot(&first));
    let last = by_halves((&d - &c.dot(&right)).view())?;
    b.assign(&-right.dot(&last));
    c.assign(&-last.dot(&below));
    a.assign(&(first - b.dot(&below)));
    d.assign(&last);
    Some(inverse)
}

/// Row i of A⁻¹ solves Aᵀ x = eᵢ.
fn by_lu(matrix: ArrayView2<f64>) -> Option<Array2<f64>> {
    let mut transposed = Matrix::zeros(matrix.nrows(), &Structure::Dense).ok()?;
    for ((i, j), &value) in matrix.indexed_iter() {
        transposed.add(j, i, value);
    }
    let mut factors = transposed.factor().ok()?;
    let mut inverse = Array2::eye(matrix.nrows());
    for row in inverse.rows_mut() {
        factors.solve(row.into_slice()?).ok()?;
    }
    Some(inverse)
}
