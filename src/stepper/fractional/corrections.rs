//! Starting corrections, for an f that has a term in tᵅ, as it does whenever it depends on y.
//!
//! The start-up doubles its substep after every block, so f is always smooth across a stencil. Yet a rule's error
//! in ∫ f is, by the Euler–Maclaurin formula, a sum of end terms, and the two that meet at a doubling do not
//! cancel. For tᵅ they leave O(h¹⁺ᵅ) at all later times. So their difference is taken away, with the smallest
//! weights on the latest values of f that give it for tᵅ and nothing for the rule's own polynomials.
//!
//! What is left includes the error of y in the first steps, which returns through f as O(h¹⁺²ᵅ). Orders 3 and 4
//! would see that, so they also fit the multiple of tᵅ in f, and add the rule's error on it (Lubich 1986).
//!
//! One fractional power keeps the weights small for every α. More would need large ones, which make the start-up
//! unstable on a stiff problem, whose f has left its series long before the first step ends.

use std::ops::RangeInclusive;

use ndarray::{Array1, Array2};

use super::rule::{BLOCK, Stencil};
use crate::linalg::least_squares;

/// The latest values of f that are kept: twice the longest stencil, since a doubling drops every other.
pub(super) const KEPT: usize = 12;
/// Outside this range the multiple of tᵅ is too sensitive to round-off to be used by itself.
const FITTED_ALPHA: RangeInclusive<f64> = 0.2..=0.8;
/// Outside these ranges, for order 2 and for higher orders, tᵅ is so like a power that the rule integrates exactly
/// that the end terms are small. They are then left alone.
const CORRECTED_ALPHA_ORDER_2: RangeInclusive<f64> = 0.001..=0.72;
const CORRECTED_ALPHA: RangeInclusive<f64> = 0.001..=0.999;

/// Weights of the latest values of f, newest first, at a doubling. That lies 2 `BLOCK` substeps from the start.
pub(super) struct Corrections {
    /// For the difference of the end terms, per substep.
    pub end_terms: Array1<f64>,
    /// For the multiple of (t/T)ᵅ, with T the time of the doubling.
    pub power: Option<Array1<f64>>,
}

impl Corrections {
    pub fn new(order: usize, implicit: bool, alpha: f64, stencil: &Stencil) -> Option<Self> {
        let newest = f64::from(implicit);
        let end = 2.0 * BLOCK as f64;
        let time = |j: usize| (end + newest - 1.0 - j as f64) / end;
        // The weights of least norm that give 0 for the rule's polynomials, and these values for these powers.
        let weights = |conditions: &[(f64, f64)]| {
            let rows: Vec<_> =
                (0..order).map(|k| (k as f64, 0.0)).chain(conditions.iter().copied()).collect();
            let powers = Array2::from_shape_fn((rows.len(), KEPT), |(i, j)| time(j).powf(rows[i].0));
            least_squares(&powers, &rows.iter().map(|row| row.1).collect(), 0.0)
        };
        // The rule's sum of tᵞ over unit intervals up to `t`, less the integral and less a constant.
        let end_term = |gamma: f64, t: f64| {
            let mut sum = 0.0;
            for (i, terms) in stencil.iter().enumerate() {
                let mean: f64 = terms.iter().zip(1..).map(|(term, k)| term / f64::from(k)).sum();
                sum += mean * power_sum(gamma, t + newest - i as f64);
            }
            sum - t.powf(gamma + 1.0) / (gamma + 1.0)
        };
        let jump = |gamma: f64| {
            let difference = (gamma + 1.0).exp2() * end_term(gamma, end / 2.0) - end_term(gamma, end);
            (gamma, difference / end.powf(gamma))
        };
        let end_terms = match order {
            // Without t² the weights would add an O(h³) that hides the order on smooth problems.
            2 if CORRECTED_ALPHA_ORDER_2.contains(&alpha) => weights(&[jump(alpha), jump(2.0)])?,
            3.. if CORRECTED_ALPHA.contains(&alpha) => weights(&[jump(alpha)])?,
            _ => Array1::zeros(KEPT),
        };
        let power =
            if order > 2 && FITTED_ALPHA.contains(&alpha) { Some(weights(&[(alpha, 1.0)])?) } else { None };
        Some(Self { end_terms, power })
    }
}

/// −ζ(−γ, x), which grows by xᵞ from x to x + 1, by the Euler–Maclaurin formula.
fn power_sum(gamma: f64, x: f64) -> f64 {
    /// B₂ₖ/(2k)!.
    const BERNOULLI: [f64; 4] = [1.0 / 12.0, -1.0 / 720.0, 1.0 / 30_240.0, -1.0 / 1_209_600.0];
    /// From here on those terms reach round-off.
    const ASYMPTOTIC_FROM: f64 = 14.0;
    if x < ASYMPTOTIC_FROM {
        return power_sum(gamma, x + 1.0) - x.powf(gamma);
    }
    let mut sum = x / (gamma + 1.0) - 0.5;
    let mut derivative = gamma / x;
    let mut exponent = gamma - 1.0;
    for factor in BERNOULLI {
        sum += factor * derivative;
        derivative *= exponent * (exponent - 1.0) / (x * x);
        exponent -= 2.0;
    }
    sum * x.powf(gamma)
}
