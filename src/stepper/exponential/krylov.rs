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
/// The dimensions at which the error is checked before the space is full. A check costs a small exponential.
const CHECKED_DIMENSIONS: [usize; 6] = [3, 6, 10, 15, 21, 29];
const MAX_SUBSTEPS: usize = 100_000;
/// A product that keeps less than this fraction after orthogonalisation lies within the space.
const BREAKDOWN: f64 = 1e-18;
/// A tolerance below the unit round-off could not be met.
const MIN_TOLERANCE: f64 = 1e-16;
/// A substep changes by `SAFETY` (error/tolerance)^`EXPONENT`, within the two ratios. The exponent is not
/// −1/dimension, since for a stiff operator the error grows much more slowly than that power of the substep.
const SAFETY: f64 = 0.95;
const EXPONENT: f64 = -0.08;
const MIN_RATIO: f64 = 0.1;
const MAX_RATIO: f64 = 3.0;
const DIVERGED: Cause = Cause::Diverged { iteration: "the Krylov approximation of the exponential" };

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
    vectors: &'a [Vec<f64>],
    scale: f64,
}

impl Krylov {
    /// For `size` unknowns on this rank and `total` on all.
    pub fn new(size: usize, total: f64) -> Self {
        let vectors = (total as usize).saturating_add(MAX_FUNCTIONS).min(MAX_VECTORS) + 1;
        Self {
            basis: (0..vectors).map(|_| vec![0.0; size + MAX_FUNCTIONS]).collect(),
            hessenberg: vec![[0.0; MAX_VECTORS + 1]; vectors],
            exponential: vec![0.0; vectors * vectors],
            work: MatrixFunctions::new(vectors),
        }
    }

    /// Replaces `u` by φ₀(A) u + Σ φₖ(A) `vectors[k − 1]`.
    pub fn apply(
        &mut self,
        cx: &mut Context,
        product: &mut Product,
        vectors: &[Vec<f64>],
        u: &mut [f64],
    ) -> Outcome {
        let mut norms = [0.0; MAX_FUNCTIONS];
        norms.iter_mut().zip(vectors).for_each(|(norm, vector)| *norm = norm1(vector));
        cx.host.sum(&mut norms)?;
        let used = norms.iter().rposition(|&norm| norm != 0.0).map_or(0, |last| last + 1);
        let mut forcing = Forcing { vectors: &vectors[..used], scale: norms.iter().sum() };
        if used > 0 {
            // Squares of the raw values might overflow or vanish.
            let scale = forcing.scale.max(f64::MIN_POSITIVE);
            let squares = vectors.iter().flatten().map(|v| (v / scale).powi(2)).sum();
            forcing.scale = (scale * cx.host.total(squares)?.sqrt()).max(f64::MIN_POSITIVE);
        }
        let mut remaining = 1.0;
        let mut trial = 1.0;
        for _ in 0..MAX_SUBSTEPS {
            let size = self.start(cx, &forcing, 1.0 - remaining, u)?;
            if size == 0.0 {
                return Ok(());
            }
            let (dimension, step) = self.substep(cx, product, &forcing, remaining, &mut trial)?;
            u.fill(0.0);
            for (j, vector) in self.basis[..dimension].iter().enumerate().rev() {
                axpy(size * self.exponential[j * (dimension + 1)], vector, u);
            }
            remaining -= step;
            if remaining <= 0.0 {
                return Ok(());
            }
        }
        fail(DIVERGED)
    }

    /// Makes (u, x) at `theta` the first basis vector, and returns its length.
    fn start(&mut self, cx: &mut Context, forcing: &Forcing, theta: f64, u: &[f64]) -> Outcome<f64> {
        let scale = cx.host.total(norm1(u))? + forcing.scale;
        if !scale.is_finite() {
            return fail(Cause::NonFinite);
        }
        if scale == 0.0 {
            return Ok(0.0);
        }
        let (local, shared) = self.basis[0].split_at_mut(u.len());
        local.iter_mut().zip(u).for_each(|(local, u)| *local = u / scale);
        shared.fill(0.0);
        for k in 0..forcing.vectors.len() {
            shared[k] = forcing.scale / scale * theta.powi(k as i32) * INVERSE_FACTORIALS[k];
        }
        let length = (cx.host.total(dot(local, local))? + dot(shared, shared)).sqrt();
        self.basis[0].iter_mut().for_each(|value| *value /= length);
        Ok(scale * length)
    }

    /// Builds the space and its exponential for a substep of at most `remaining`, trying `trial` first, which it
    /// updates. Returns the dimension and the substep.
    fn substep(
        &mut self,
        cx: &mut Context,
        product: &mut Product,
        forcing: &Forcing,
        remaining: f64,
        trial: &mut f64,
    ) -> Outcome<(usize, f64)> {
        let tolerance = cx.host.equation.settings.solver_tolerance.max(MIN_TOLERANCE);
        let max_dimension = self.basis.len() - 1;
        for dimension in 1..=max_dimension {
            if self.extend(cx, product, forcing, dimension)? {
                self.project(dimension, remaining);
                return Ok((dimension, remaining));
            }
            if *trial >= remaining
                && CHECKED_DIMENSIONS.contains(&dimension)
                && self.project(dimension, remaining) <= tolerance
            {
                return Ok((dimension, remaining));
            }
        }
        let mut step = trial.min(remaining);
        while remaining - step < remaining {
            let error = self.project(max_dimension, step) / tolerance;
            let factor = SAFETY * libm::pow(error, EXPONENT);
            if error <= 1.0 {
                *trial = step * factor.min(MAX_RATIO);
                return Ok((max_dimension, step));
            }
            step *= factor.max(MIN_RATIO);
        }
        fail(DIVERGED)
    }

    /// Adds basis vector `new` by Gram–Schmidt, run twice. Tells whether the space before it is invariant.
    fn extend(
        &mut self,
        cx: &mut Context,
        product: &mut Product,
        forcing: &Forcing,
        new: usize,
    ) -> Outcome<bool> {
        let n = cx.host.equation.size;
        let (old, rest) = self.basis.split_at_mut(new);
        let (last, next) = (&old[new - 1], &mut rest[0]);
        let column = &mut self.hessenberg[new - 1];
        product(cx, &last[..n], &mut next[..n])?;
        next[n..].fill(0.0);
        for (k, vector) in forcing.vectors.iter().enumerate() {
            axpy(last[n + k] / forcing.scale, vector, &mut next[..n]);
            next[n + k] = if k == 0 { 0.0 } else { last[n + k - 1] };
        }
        column.fill(0.0);
        for _ in 0..2 {
            let mut dots = [0.0; MAX_VECTORS];
            dots.iter_mut().zip(&*old).for_each(|(h, vector)| *h = dot(&vector[..n], &next[..n]));
            cx.host.sum(&mut dots[..new])?;
            dots.iter_mut().zip(&*old).for_each(|(h, vector)| *h += dot(&vector[n..], &next[n..]));
            dots.iter().zip(&*old).for_each(|(h, vector)| axpy(-h, vector, next));
            axpy(1.0, &dots, column);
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
        let rows = dimension + 1;
        let entry = |i: usize, j: usize| if j < dimension { step * self.hessenberg[j][i] } else { 0.0 };
        self.work.evaluate(rows, entry, &mut self.exponential[..rows * rows]);
        self.exponential[dimension * rows].abs()
    }
}
