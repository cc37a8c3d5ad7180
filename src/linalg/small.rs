//! Dense problems of the size of a tableau.

use ndarray::{Array1, Array2, s};
use ndarray_linalg::LeastSquaresSvd;

/// The x that minimises ‖A x − b‖² + `damping`² ‖x‖², unless the numbers are not finite.
pub(crate) fn least_squares(a: &Array2<f64>, b: &Array1<f64>, damping: f64) -> Option<Array1<f64>> {
    let (rows, columns) = a.dim();
    if columns == 0 || !a.iter().chain(b).all(|value| value.is_finite()) {
        return None;
    }
    let (mut stacked, mut rhs) = (Array2::zeros((rows + columns, columns)), Array1::zeros(rows + columns));
    stacked.slice_mut(s![..rows, ..]).assign(a);
    stacked.slice_mut(s![rows.., ..]).diag_mut().fill(damping);
    rhs.slice_mut(s![..rows]).assign(b);
    stacked.least_squares(&rhs).ok().map(|fit| fit.solution)
}
