//! Σ φₖ(A) vₖ from products with A alone.
//!
//! The sum is u(1) for u′ = A u + Σ vₖ xₖ, u(0) = v₀, where xₖ = θᵏ⁻¹/(k − 1)! obeys xₖ′ = xₖ₋₁. So it is one
//! exponential of a matrix with a few more rows (Al-Mohy and Higham 2011), which Arnoldi's process projects on a
//! small space. Where that space does not reach to θ = 1, it is built anew after a substep. Nothing is carried
//! from one call to the next, and every decision rests on sums over all ranks.

use super::MAX_FUNCTIONS;
use super::matrix::{MatrixFunctions, PORTABLE_SIZE};
use super::phi::INVERSE_FACTORIALS;
use crate::error::{Cause, Outcome, fail};
use crate::linalg::{Reduce, axpy, dot, norm1};
use crate::system::Context;

const MAX_VECTORS: usize = 40;
const _: () = assert!(MAX_VECTORS < PORTABLE_SIZE, "all ranks must find the same small exponential");
/// The dimensions at which a space is tried before it is full.
const TRIED_AT: [usize; 6] = [3, 6, 10, 15, 21, 29];
const MAX_SUBSTEPS: usize = 100_000;
/// A product that keeps less than this share after orthogonalisation lies within the space.
const BREAKDOWN: f64 = 1e-18;

/// `out` = A x.
pub(super) type Product<'a> = dyn FnMut(&mut Context, &[f64], &mut [f64]) -> Outcome + 'a;

pub(super) struct Krylov {
    /// Each vector is this rank's unknowns, followed by the xₖ, which all ranks hold.
    basis: Vec<Vec<f64>>,
    hessenberg: Vec<[f64; MAX_VECTORS + 1]>,
    exponential: Vec<f64>,
    work: MatrixFunctions,
}

/// The vₖ from k = 1, and the size by which they are divided and the xₖ multiplied.
struct Forcing<'a> {
    vectors: &'a [&'a [f64]],
    scale: f64,
}

impl Krylov {
    /// For `size` unknowns on this rank and `total` on all.
    pub fn new(size: usize, total: f64) -> Self {
        let most = (total as usize).saturating_add(MAX_FUNCTIONS).min(MAX_VECTORS) + 1;
        Self {
            basis: (0..most).map(|_| vec![0.0; size + MAX_FUNCTIONS]).collect(),
            hessenberg: vec![[0.0; MAX_VECTORS + 1]; most],
            exponential: vec![0.0; most * most],
            work: MatrixFunctions::new(most),
        }
    }

    /// Replaces `u` by φ₀(A) u + Σ φₖ(A) `vectors[k − 1]`.
    pub fn apply(
        &mut self,
        cx: &mut Context,
        product: &mut Product,
        vectors: &[&[f64]],
        u: &mut [f64],
    ) -> Outcome {
        let mut sizes = [0.0; MAX_FUNCTIONS];
        sizes.iter_mut().zip(vectors).for_each(|(size, vector)| *size = norm1(vector));
        cx.host.sum(&mut sizes)?;
        let used = sizes.iter().rposition(|&size| size != 0.0).map_or(0, |last| last + 1);
        let mut forcing = Forcing { vectors: &vectors[..used], scale: sizes.iter().sum() };
        if used > 0 {
            // Squares of the raw values might overflow or vanish.
            let rough = forcing.scale.max(f64::MIN_POSITIVE);
            let squares = vectors.iter().flat_map(|vector| *vector).map(|v| (v / rough).powi(2)).sum();
            forcing.scale = (rough * cx.host.total(squares)?.sqrt()).max(f64::MIN_POSITIVE);
        }
        let (mut left, mut reach) = (1.0, 1.0);
        for _ in 0..MAX_SUBSTEPS {
            let size = self.start(cx, &forcing, 1.0 - left, u)?;
            if size == 0.0 {
                return Ok(());
            }
            let (dimension, step) = self.substep(cx, product, &forcing, left, &mut reach)?;
            u.fill(0.0);
            for (j, vector) in self.basis[..dimension].iter().enumerate().rev() {
                axpy(size * self.exponential[j * (dimension + 1)], vector, u);
            }
            left -= step;
            if left <= 0.0 {
                return Ok(());
            }
        }
        fail(Cause::Diverged { iteration: "the Krylov approximation of the exponential" })
    }

    /// Makes (u, x) at `theta` the first basis vector, and returns its length.
    fn start(&mut self, cx: &mut Context, forcing: &Forcing, theta: f64, u: &[f64]) -> Outcome<f64> {
        let rough = cx.host.total(norm1(u))? + forcing.scale;
        if !rough.is_finite() {
            return fail(Cause::NonFinite);
        }
        if rough == 0.0 {
            return Ok(0.0);
        }
        let (own, shared) = self.basis[0].split_at_mut(u.len());
        own.iter_mut().zip(u).for_each(|(own, u)| *own = u / rough);
        shared.fill(0.0);
        for k in 0..forcing.vectors.len() {
            shared[k] = forcing.scale / rough * theta.powi(k as i32) * INVERSE_FACTORIALS[k];
        }
        let length = (cx.host.total(dot(own, own))? + dot(shared, shared)).sqrt();
        self.basis[0].iter_mut().for_each(|value| *value /= length);
        Ok(rough * length)
    }

    /// Builds the space and its exponential for a substep of at most `left`, trying `reach` first, which it
    /// updates. Returns the dimension and the substep.
    fn substep(
        &mut self,
        cx: &mut Context,
        product: &mut Product,
        forcing: &Forcing,
        left: f64,
        reach: &mut f64,
    ) -> Outcome<(usize, f64)> {
        let (tolerance, most) = (cx.host.equation.settings.solver_tolerance.max(1e-16), self.basis.len() - 1);
        for dimension in 1..=most {
            if self.extend(cx, product, forcing, dimension)? {
                self.project(dimension, left);
                return Ok((dimension, left));
            }
            if *reach >= left && TRIED_AT.contains(&dimension) && self.project(dimension, left) <= tolerance {
                return Ok((dimension, left));
            }
        }
        let mut step = reach.min(left);
        while left - step < left {
            let excess = self.project(most, step) / tolerance;
            // For a stiff operator the error grows far more slowly than the power `most` of the step.
            let factor = 0.95 * libm::pow(excess, -0.08);
            if excess <= 1.0 {
                *reach = step * factor.min(3.0);
                return Ok((most, step));
            }
            step *= if factor > 0.1 { factor } else { 0.1 };
        }
        fail(Cause::Diverged { iteration: "the Krylov approximation of the exponential" })
    }

    /// Adds basis vector `new` by Gram–Schmidt, run twice. Tells whether the space before it is invariant.
    fn extend(
        &mut self,
        cx: &mut Context,
        product: &mut Product,
        forcing: &Forcing,
        new: usize,
    ) -> Outcome<bool> {
        let (n, (old, rest)) = (cx.host.equation.size, self.basis.split_at_mut(new));
        let (last, next, column) = (&old[new - 1], &mut rest[0], &mut self.hessenberg[new - 1]);
        product(cx, &last[..n], &mut next[..n])?;
        next[n..].fill(0.0);
        for (k, vector) in forcing.vectors.iter().enumerate() {
            axpy(last[n + k] / forcing.scale, vector, &mut next[..n]);
            next[n + k] = if k == 0 { 0.0 } else { last[n + k - 1] };
        }
        column.fill(0.0);
        for _ in 0..2 {
            let mut shares = [0.0; MAX_VECTORS];
            shares.iter_mut().zip(&*old).for_each(|(share, vector)| *share = dot(&vector[..n], &next[..n]));
            cx.host.sum(&mut shares[..new])?;
            shares.iter_mut().zip(&*old).for_each(|(share, vector)| *share += dot(&vector[n..], &next[n..]));
            shares.iter().zip(&*old).for_each(|(share, vector)| axpy(-share, vector, next));
            axpy(1.0, &shares, column);
        }
        let length = (cx.host.total(dot(&next[..n], &next[..n]))? + dot(&next[n..], &next[n..])).sqrt();
        if !length.is_finite() {
            return fail(Cause::NonFinite);
        }
        if length <= BREAKDOWN * norm1(column) {
            return Ok(true);
        }
        column[new] = length;
        next.iter_mut().for_each(|value| *value /= length);
        Ok(false)
    }

    /// Takes the exponential of `step` times the Hessenberg matrix with its extra row. The entry that this row
    /// gives is the integral of the residual, which estimates the relative error (Saad 1992).
    fn project(&mut self, dimension: usize, step: f64) -> f64 {
        let (rows, columns) = (dimension + 1, &self.hessenberg);
        let entry = |i: usize, j: usize| if j < dimension { step * columns[j][i] } else { 0.0 };
        self.work.evaluate(rows, entry, &mut self.exponential[..rows * rows]);
        self.exponential[dimension * rows].abs()
    }
}
