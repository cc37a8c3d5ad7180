//! The φ-functions of a square matrix, by a Taylor series at X/2ˢ and s doublings.
//!
//! A doubling is φₖ(2X) = 2⁻ᵏ (φ₀ φₖ + Σⱼ φⱼ/(k − j)!), j = 1..k (Skaflestad and Wright 2009). Rounding
//! φ₀ ≈ I would cost a slow mode 2ˢ times the round-off, and rounding φ₀ − I would lose a mode that has decayed.
//! So φ₀ is held as S + D, where each entry of the diagonal S is 1 until that of φ₀ falls below one half.

use ndarray::linalg::general_mat_mul;
use ndarray::{ArrayView2, ArrayViewMut2};

use super::phi::INVERSE_FACTORIALS;
use crate::linalg::{axpy, norm1};

/// The series is summed at a norm of at most this, where its remainder is below round-off.
const SERIES_NORM: f64 = 0.25;
const SERIES_TERMS: usize = 12;
/// Up to this size a product is a plain loop, which gives the same bits on every processor.
pub(super) const PORTABLE_SIZE: usize = 48;

/// Work space for matrices up to a size. All are stored by rows.
pub(super) struct MatrixFunctions {
    scaled: Vec<f64>,
    product: Vec<f64>,
    /// The diagonal of S.
    shift: Vec<f64>,
}

impl MatrixFunctions {
    pub fn new(size: usize) -> Self {
        Self { scaled: vec![0.0; size * size], product: vec![0.0; size * size], shift: vec![0.0; size] }
    }

    /// Fills `out` with φ₀(X), φ₁(X), … for as many as it holds. X is `n` by `n`, with the given `entry`.
    pub fn evaluate(&mut self, n: usize, entry: impl Fn(usize, usize) -> f64, out: &mut [f64]) {
        if n == 0 {
            return;
        }
        let (area, count) = (n * n, out.len() / (n * n));
        let (x, product, shift) = (&mut self.scaled[..area], &mut self.product[..area], &mut self.shift[..n]);
        x.iter_mut().enumerate().for_each(|(at, x)| *x = entry(at / n, at % n));
        let mut norm = x.chunks(n).map(norm1).fold(0.0, f64::max);
        if !norm.is_finite() {
            return out.fill(f64::NAN);
        }
        let mut doublings = 0;
        while norm > SERIES_NORM {
            norm *= 0.5;
            doublings += 1;
        }
        x.iter_mut().for_each(|x| *x = libm::scalbn(*x, -doublings));

        // Horner's rule passes through each φₖ = I/k! + X φₖ₊₁, and ends in D = X φ₁.
        let (d, higher) = out.split_at_mut(area);
        d.fill(0.0);
        for k in (1..count + SERIES_TERMS).rev() {
            d.iter_mut().step_by(n + 1).for_each(|d| *d += INVERSE_FACTORIALS[k]);
            if k < count {
                higher[(k - 1) * area..][..area].copy_from_slice(d);
            }
            multiply(n, x, d, product);
            d.copy_from_slice(product);
        }

        shift.fill(1.0);
        for _ in 0..doublings {
            for k in (1..count).rev() {
                let (lower, phi) = higher[..k * area].split_at_mut((k - 1) * area);
                multiply(n, d, phi, product);
                for (j, lower) in (1..).zip(lower.chunks(area)) {
                    axpy(INVERSE_FACTORIALS[k - j], lower, product);
                }
                let factor = 0.5_f64.powi(k as i32);
                for ((phi, product), shift) in phi.chunks_mut(n).zip(product.chunks(n)).zip(&*shift) {
                    for (phi, product) in phi.iter_mut().zip(product) {
                        *phi = factor * (product + (1.0 + shift) * *phi);
                    }
                }
            }
            multiply(n, d, d, product);
            for (i, (row, product)) in d.chunks_mut(n).zip(product.chunks(n)).enumerate() {
                (0..n).for_each(|j| row[j] = product[j] + (shift[i] + shift[j]) * row[j]);
            }
            for (d, shift) in d.iter_mut().step_by(n + 1).zip(&mut *shift) {
                if *shift == 1.0 && *d < -0.5 {
                    (*d, *shift) = (*d + 1.0, 0.0);
                }
            }
        }
        d.iter_mut().step_by(n + 1).zip(&*shift).for_each(|(d, shift)| *d += shift);
    }
}

/// `out` = a b.
fn multiply(n: usize, a: &[f64], b: &[f64], out: &mut [f64]) {
    if n > PORTABLE_SIZE
        && let (Ok(a), Ok(b)) = (ArrayView2::from_shape((n, n), a), ArrayView2::from_shape((n, n), b))
        && let Ok(mut out) = ArrayViewMut2::from_shape((n, n), &mut *out)
    {
        return general_mat_mul(1.0, &a, &b, 0.0, &mut out);
    }
    out.fill(0.0);
    for (a, out) in a.chunks(n).zip(out.chunks_mut(n)) {
        a.iter().zip(b.chunks(n)).filter(|(a, _)| **a != 0.0).for_each(|(&a, b)| axpy(a, b, out));
    }
}
