//! Operations on this rank's slice of a vector, and the sum that joins the ranks.

use crate::error::Outcome;

/// Sums numbers over all ranks that share a vector.
pub(crate) trait Reduce {
    /// Replaces `values` by their sums. It fails on all ranks if any has failed since the last sum.
    fn sum(&mut self, values: &mut [f64]) -> Outcome;

    /// The sum of one number.
    #[inline]
    fn total(&mut self, value: f64) -> Outcome<f64> {
        let mut values = [value];
        self.sum(&mut values)?;
        Ok(values[0])
    }
}

/// The [`Reduce`] of a vector that lies on one rank.
pub(crate) struct Serial;

impl Reduce for Serial {
    fn sum(&mut self, _: &mut [f64]) -> Outcome {
        Ok(())
    }
}

/// y += a x.
#[inline]
pub(crate) fn axpy(a: f64, x: &[f64], y: &mut [f64]) {
    y.iter_mut().zip(x).for_each(|(y, x)| *y += a * x);
}

/// y = a x.
#[inline]
pub(crate) fn scaled(a: f64, x: &[f64], y: &mut [f64]) {
    y.iter_mut().zip(x).for_each(|(y, x)| *y = a * x);
}

/// x · y, in eight running sums so that it vectorises.
#[inline]
pub(crate) fn dot(x: &[f64], y: &[f64]) -> f64 {
    let ((x, x_rest), (y, y_rest)) = (x.as_chunks::<8>(), y.as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (x, y) in x.iter().zip(y) {
        (0..8).for_each(|k| sums[k] += x[k] * y[k]);
    }
    sums.iter().sum::<f64>() + x_rest.iter().zip(y_rest).map(|(x, y)| x * y).sum::<f64>()
}

/// Σ |xᵢ|, which unlike a sum of squares neither overflows nor underflows early.
pub(crate) fn norm1(x: &[f64]) -> f64 {
    let (blocks, rest) = x.as_chunks::<8>();
    let mut sums = [0.0; 8];
    for block in blocks {
        (0..8).for_each(|k| sums[k] += block[k].abs());
    }
    sums.iter().sum::<f64>() + rest.iter().map(|x| x.abs()).sum::<f64>()
}

/// max |xᵢ|, leaving out NaNs.
pub(crate) fn norm_max<'a>(x: impl IntoIterator<Item = &'a f64>) -> f64 {
    x.into_iter().fold(0.0, |max, x| x.abs().max(max))
}

/// Equality that tells 0 from −0, and holds between equal NaNs.
pub(crate) fn same_bits(a: &[f64], b: &[f64]) -> bool {
    bytemuck::cast_slice::<f64, u64>(a) == bytemuck::cast_slice::<f64, u64>(b)
}

/// A fixed sequence in [0.5, 1) whose terms satisfy no simple relation, for probing a matrix in no special direction.
pub(crate) fn irregular(i: usize) -> f64 {
    0.5 + 0.5 * ((i as f64 + 2.0).sqrt() * 61.803_398_874_989_49).fract()
}
