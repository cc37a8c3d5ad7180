//! Anderson acceleration of a fixed-point iteration x = G(x) (Walker and Ni, SIAM J. Numer. Anal. 49, 2011).
//!
//! On a linear problem it is GMRES, but it needs only the map itself, and so only the host's implicit solve.

use super::{Reduce, axpy, dot};
use crate::error::Outcome;

const DEPTH: usize = Anderson::DEPTH;
/// A difference is left out if its Cholesky pivot falls below this fraction of its squared length.
const MIN_PIVOT: f64 = 1e-10;

/// The differences of successive images G(x) and residuals G(x) − x, in a ring.
#[derive(Default)]
pub(crate) struct Anderson {
    images: [Vec<f64>; DEPTH],
    residuals: [Vec<f64>; DEPTH],
    /// The inner products of the differences of residuals.
    gram: [[f64; DEPTH]; DEPTH],
    last_image: Vec<f64>,
    last_residual: Vec<f64>,
}

impl Anderson {
    /// The number of differences that are kept.
    pub const DEPTH: usize = 12;

    /// Turns `x` = G(xₖ) into the next iterate, given the `residual` G(xₖ) − xₖ. An `iteration` k of 0 starts afresh.
    pub fn accelerate(
        &mut self,
        ranks: &mut impl Reduce,
        iteration: usize,
        residual: &[f64],
        x: &mut [f64],
    ) -> Outcome {
        let n = x.len();
        if self.images[0].len() < n {
            // Zeroed pages cost nothing until an iteration gets that far.
            self.images.iter_mut().chain(&mut self.residuals).for_each(|vector| *vector = vec![0.0; n]);
        }
        if iteration == 0 {
            x[..].clone_into(&mut self.last_image);
            residual.clone_into(&mut self.last_residual);
            return Ok(());
        }
        let newest = (iteration - 1) % DEPTH;
        let count = iteration.min(DEPTH);
        for i in 0..n {
            self.images[newest][i] = x[i] - std::mem::replace(&mut self.last_image[i], x[i]);
            self.residuals[newest][i] =
                residual[i] - std::mem::replace(&mut self.last_residual[i], residual[i]);
        }
        // The products with the residual, and then those with the newest difference.
        let mut products = [0.0; 2 * DEPTH];
        for j in 0..count {
            products[j] = dot(&self.residuals[j][..n], residual);
            products[DEPTH + j] = dot(&self.residuals[j][..n], &self.residuals[newest][..n]);
        }
        ranks.sum(&mut products)?;
        for j in 0..count {
            self.gram[j][newest] = products[DEPTH + j];
            self.gram[newest][j] = products[DEPTH + j];
        }
        let weights = self.weights(newest, count, &products);
        (0..count).for_each(|j| axpy(-weights[j], &self.images[j], x));
        Ok(())
    }

    /// Minimises |f − Σ γⱼ Δfⱼ| by Cholesky factors, newest difference first, leaving out any difference that
    /// depends on newer ones.
    fn weights(&self, newest: usize, count: usize, products: &[f64]) -> [f64; DEPTH] {
        let place = |k: usize| (newest + DEPTH - k) % DEPTH;
        let mut l = [[0.0; DEPTH]; DEPTH];
        let mut y = [0.0; DEPTH];
        for i in 0..count {
            for j in 0..i {
                let rest = self.gram[place(i)][place(j)] - dot(&l[i][..j], &l[j][..j]);
                l[i][j] = if l[j][j] > 0.0 { rest / l[j][j] } else { 0.0 };
            }
            let squared_length = self.gram[place(i)][place(i)];
            let pivot = squared_length - dot(&l[i][..i], &l[i][..i]);
            if pivot > MIN_PIVOT * squared_length {
                l[i][i] = pivot.sqrt();
                y[i] = (products[place(i)] - dot(&l[i][..i], &y[..i])) / l[i][i];
            }
        }
        let mut weights = [0.0; DEPTH];
        for i in (0..count).rev().filter(|&i| l[i][i] > 0.0) {
            let later: f64 = (i + 1..count).map(|j| l[j][i] * weights[place(j)]).sum();
            weights[place(i)] = (y[i] - later) / l[i][i];
        }
        weights
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::Serial;

    #[test]
    fn a_linear_map_that_diverges_alone_is_solved_in_as_many_iterations_as_it_has_unknowns() {
        let map = |x: [f64; 3]| [1.0 - 2.0 * x[1], x[0] + 3.0 * x[2] - 11.0, 2.0 * x[2] - x[0] - 7.0];
        let (mut anderson, mut x) = (Anderson::default(), [0.0; 3]);
        for iteration in 0..=3 {
            let image = map(x);
            let residual = [0, 1, 2].map(|i| image[i] - x[i]);
            x = image;
            anderson.accelerate(&mut Serial, iteration, &residual, &mut x).unwrap();
        }
        assert!(x.iter().zip([-19.0, 14.0, 44.0]).all(|(x, exact)| (x - exact / 9.0).abs() < 1e-10), "{x:?}");
    }
}
