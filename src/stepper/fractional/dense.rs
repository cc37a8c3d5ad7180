//! Products of a small matrix with rows that are as long as the state.

use crate::linalg::axpy;

/// The columns that a product works on at a time, so that its rows stay in the cache.
const COLUMNS: usize = 512;

/// `out` += W `rows`, where both hold rows of `width` values, and W has the entries `weight(i, j)`.
#[inline]
pub(super) fn add_product(width: usize, weight: impl Fn(usize, usize) -> f64, rows: &[f64], out: &mut [f64]) {
    for start in (0..width).step_by(COLUMNS) {
        let end = width.min(start + COLUMNS);
        for (i, out) in out.chunks_exact_mut(width).enumerate() {
            for (j, row) in rows.chunks_exact(width).enumerate() {
                axpy(weight(i, j), &row[start..end], &mut out[start..end]);
            }
        }
    }
}
