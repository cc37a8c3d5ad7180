//! Restarted GMRES (Saad and Schultz 1986), with at most two sums over the ranks an iteration.

use super::{Reduce, axpy, dot, norm1, scaled};
use crate::error::Outcome;

/// GMRES stops after this many iterations, whatever the residual.
const MAX_ITERATIONS: u64 = 1000;
/// It also stops once a cycle leaves more than this fraction of its residual, since a restart would repeat it.
const STAGNATION: f64 = 0.999;
/// Gram–Schmidt is repeated if it leaves less than this fraction of a vector's squared length: it has lost a digit.
const REORTHOGONALISE_BELOW: f64 = 1e-2;

/// Writes A v, given the ranks and v.
type Product<'a, R> = &'a mut dyn FnMut(&mut R, &[f64], &mut [f64]) -> Outcome;

/// The Krylov basis and the small least-squares problem.
pub(crate) struct Gmres {
    basis: Vec<Vec<f64>>,
    rhs: Vec<f64>,
    /// The rotated Hessenberg matrix, by columns.
    columns: Vec<Vec<f64>>,
    /// The cosine and sine of each Givens rotation.
    rotations: Vec<(f64, f64)>,
    /// The rotated right-hand side of the least-squares problem, whose last entry is the norm of the residual.
    residuals: Vec<f64>,
    products: Vec<f64>,
    iterations: u64,
}

impl Gmres {
    pub fn new(size: usize, restart: usize) -> Self {
        Self {
            basis: (0..=restart).map(|_| vec![0.0; size]).collect(),
            rhs: vec![0.0; size],
            columns: (0..restart).map(|k| vec![0.0; k + 1]).collect(),
            rotations: vec![(0.0, 0.0); restart],
            residuals: vec![0.0; restart + 1],
            products: vec![0.0; restart + 1],
            iterations: 0,
        }
    }

    pub fn size(&self) -> usize {
        self.rhs.len()
    }

    /// The iterations of the last solve, even if it failed.
    pub fn iterations(&self) -> u64 {
        self.iterations
    }

    /// Replaces the right-hand side `x` by the solution, and returns the relative residual that was reached.
    pub fn solve<R: Reduce>(
        &mut self,
        ranks: &mut R,
        x: &mut [f64],
        tolerance: f64,
        apply: Product<R>,
    ) -> Outcome<f64> {
        self.iterations = 0;
        // The right-hand side is scaled, because its squares could overflow or underflow.
        let scale = ranks.total(norm1(x))?;
        if !scale.is_normal() {
            return Ok(if scale.is_finite() { 0.0 } else { f64::NAN });
        }
        scaled(1.0 / scale, x, &mut self.rhs);
        x.fill(0.0);
        self.basis[0].copy_from_slice(&self.rhs);
        let first = ranks.total(dot(&self.rhs, &self.rhs))?.sqrt();
        let mut norm = first;
        loop {
            let reached = self.cycle(ranks, x, norm, tolerance * first, apply)?;
            let gains = reached < STAGNATION * norm;
            if reached <= tolerance * first || !gains || self.iterations >= MAX_ITERATIONS {
                x.iter_mut().for_each(|x| *x *= scale);
                return Ok(reached / first);
            }
            apply(ranks, x, &mut self.basis[0])?;
            self.basis[0].iter_mut().zip(&self.rhs).for_each(|(residual, rhs)| *residual = rhs - *residual);
            norm = ranks.total(dot(&self.basis[0], &self.basis[0]))?.sqrt();
        }
    }

    /// Improves `x`, whose residual is in the first basis vector and has this `norm`. Returns the new norm.
    fn cycle<R: Reduce>(
        &mut self,
        ranks: &mut R,
        x: &mut [f64],
        norm: f64,
        target: f64,
        apply: Product<R>,
    ) -> Outcome<f64> {
        self.residuals[0] = norm;
        let mut length = norm;
        let mut k = 0;
        while k < self.columns.len() && self.residuals[k].abs() > target {
            self.iterations += 1;
            let (known, rest) = self.basis.split_at_mut(k + 1);
            let (new, column) = (&mut rest[0], &mut self.columns[k]);
            let scale = 1.0 / length;
            known[k].iter_mut().for_each(|value| *value *= scale);
            apply(ranks, &known[k], new)?;
            // Classical Gram–Schmidt, whose inner products share one sum over the ranks.
            column.fill(0.0);
            for _ in 0..2 {
                let products = &mut self.products[..k + 2];
                known.iter().zip(&mut *products).for_each(|(old, product)| *product = dot(old, new));
                products[k + 1] = dot(new, new);
                ranks.sum(products)?;
                known.iter().zip(&*products).for_each(|(old, product)| axpy(-product, old, new));
                axpy(1.0, products, column);
                let remaining = products[k + 1] - dot(&products[..=k], &products[..=k]);
                length = remaining.max(0.0).sqrt();
                if remaining > REORTHOGONALISE_BELOW * products[k + 1] {
                    break;
                }
            }
            for (j, &(cos, sin)) in self.rotations[..k].iter().enumerate() {
                (column[j], column[j + 1]) =
                    (cos * column[j] + sin * column[j + 1], cos * column[j + 1] - sin * column[j]);
            }
            let diagonal = column[k].hypot(length);
            if !diagonal.is_normal() {
                break;
            }
            let (cos, sin) = (column[k] / diagonal, length / diagonal);
            self.rotations[k] = (cos, sin);
            column[k] = diagonal;
            (self.residuals[k], self.residuals[k + 1]) = (cos * self.residuals[k], -sin * self.residuals[k]);
            k += 1;
        }
        for j in (0..k).rev() {
            let weight = self.residuals[j] / self.columns[j][j];
            axpy(-weight, &self.columns[j][..j], &mut self.residuals[..j]);
            axpy(weight, &self.basis[j], x);
        }
        Ok(self.residuals[k].abs())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::Serial;

    /// Upwind advection with decay, 2xᵢ − xᵢ₋₁ = b, has the solution xᵢ = b (1 − 2⁻ⁱ⁻¹).
    #[test]
    fn an_unsymmetric_system_is_solved_at_any_scale_with_and_without_restarts() {
        for (restart, b) in [(3, 1.0), (20, 1e-200), (20, 1e200)] {
            let (mut gmres, mut x) = (Gmres::new(20, restart), [b; 20]);
            let reached = gmres.solve(&mut Serial, &mut x, 1e-13, &mut |_, v, out| {
                (0..20).for_each(|i| out[i] = 2.0 * v[i] - if i > 0 { v[i - 1] } else { 0.0 });
                Ok(())
            });
            assert!(reached.unwrap() <= 1e-13 && gmres.iterations() >= 20);
            assert!(x.iter().zip(1..).all(|(x, i)| (x / b - 1.0 + 0.5_f64.powi(i)).abs() < 1e-12), "{x:?}");
        }
    }
}
