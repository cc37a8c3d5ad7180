//! Jacobi polynomials and Gauss quadrature (Karniadakis and Sherwin 2005, appendices A and B).

use std::f64::consts::PI;

use crate::Complex64;

/// sᵏ Pₖ(x/s) for k < `count`, where Pₖ is the Jacobi polynomial of weight (1 − x)ᵃ(1 + x)ᵇ.
///
/// The scaling by s keeps collapsed coordinates regular. The arguments are complex so that
/// Im f(x + iε)/ε gives derivatives without cancellation.
pub(super) fn jacobi(count: usize, a: f64, b: f64, x: Complex64, s: Complex64) -> Vec<Complex64> {
    let mut p = vec![Complex64::ONE, 0.5 * ((a - b) * s + (a + b + 2.0) * x)];
    for k in 2..count {
        let n = k as f64;
        let c = 2.0 * n + a + b;
        let previous = (c - 1.0) * (c * (c - 2.0) * x + (a * a - b * b) * s) * p[k - 1];
        let second_previous = 2.0 * (n + a - 1.0) * (n + b - 1.0) * c * s * s * p[k - 2];
        p.push((previous - second_previous) / (2.0 * n * (n + a + b) * (c - 2.0)));
    }
    p.truncate(count);
    p
}

/// The ε of the complex-step derivative. Its error is O(ε²) and nothing cancels, so any tiny ε will do.
pub(super) const COMPLEX_STEP: f64 = 1e-100;

/// Newton's method for a zero stops at a correction of a few units of round-off on [−1, 1].
const NEWTON_TOLERANCE: f64 = 1e-15;
/// Only a safeguard, in case round-off keeps the correction above the tolerance.
const MAX_NEWTON_ITERATIONS: usize = 100;

/// Pₙ(x) and Pₙ′(x).
fn value_and_derivative(n: usize, a: f64, b: f64, x: f64) -> (f64, f64) {
    let p = jacobi(n + 1, a, b, Complex64::new(x, COMPLEX_STEP), Complex64::ONE)[n];
    (p.re, p.im / COMPLEX_STEP)
}

/// The zeros of Pₙ in rising order, by Newton's method with deflation.
fn zeros(n: usize, a: f64, b: f64) -> Vec<f64> {
    let mut found: Vec<f64> = Vec::new();
    for k in 0..n {
        let chebyshev = -(PI * (k as f64 + 0.5) / n as f64).cos();
        let mut x = found.last().map_or(chebyshev, |last| 0.5 * (last + chebyshev));
        for _ in 0..MAX_NEWTON_ITERATIONS {
            let (p, derivative) = value_and_derivative(n, a, b, x);
            let change = p / (derivative - p * found.iter().map(|zero| 1.0 / (x - zero)).sum::<f64>());
            x -= change;
            if change.abs() < NEWTON_TOLERANCE {
                break;
            }
        }
        found.push(x);
    }
    found.sort_by(f64::total_cmp);
    found
}

/// A quadrature rule on [−1, 1], with its number of points.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Rule {
    /// Gauss–Lobatto–Legendre.
    Lobatto(usize),
    /// Gauss–Legendre.
    Gauss(usize),
    /// Gauss–Radau–Jacobi, with the point −1, for integrands that have the factor 1 − x of a collapsed square.
    Radau(usize),
}

impl Rule {
    pub fn len(self) -> usize {
        let (Self::Lobatto(n) | Self::Gauss(n) | Self::Radau(n)) = self;
        n
    }

    /// A Gauss–Lobatto rule that is at least as accurate, and so includes −1 and 1.
    pub fn with_ends(self) -> Self {
        match self {
            Self::Lobatto(_) => self,
            Self::Gauss(n) | Self::Radau(n) => Self::Lobatto(n + 1),
        }
    }

    /// (point, weight) in rising order.
    pub fn nodes(self) -> Vec<(f64, f64)> {
        let (n, m) = (self.len(), self.len() as f64);
        let points = match self {
            Self::Lobatto(_) => [vec![-1.0], zeros(n - 2, 1.0, 1.0), vec![1.0]].concat(),
            Self::Gauss(_) => zeros(n, 0.0, 0.0),
            Self::Radau(_) => [vec![-1.0], zeros(n - 1, 1.0, 1.0)].concat(),
        };
        let weight = |x: f64| match self {
            Self::Lobatto(_) => 2.0 / (m * (m - 1.0) * value_and_derivative(n - 1, 0.0, 0.0, x).0.powi(2)),
            Self::Gauss(_) => 2.0 / ((1.0 - x * x) * value_and_derivative(n, 0.0, 0.0, x).1.powi(2)),
            Self::Radau(_) => 2.0 / (m * (m + 1.0) * value_and_derivative(n - 1, 1.0, 0.0, x).0.powi(2)),
        };
        points.into_iter().map(|x| (x, weight(x))).collect()
    }
}

/// The first `count` hierarchical modes of an interval, at barycentric coordinates (l, r): the vertex modes l and r,
/// then the bubbles l r Pₖ(r − l) with a = b = 2. Bubble k has the parity of k. Where l + r = 1 the bubbles are
/// orthogonal and have mean square 1.
pub(super) fn interval_modes(count: usize, left: Complex64, right: Complex64) -> Vec<Complex64> {
    let polynomials = jacobi(count.saturating_sub(2), 2.0, 2.0, right - left, right + left);
    let bubbles = polynomials.into_iter().enumerate().map(|(k, p)| {
        let k = k as f64;
        left * right * p * ((2.0 * k + 5.0) * (k + 3.0) * (k + 4.0) / ((k + 1.0) * (k + 2.0))).sqrt()
    });
    [left, right].into_iter().chain(bubbles).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rules_integrate_polynomials_of_their_degree() {
        let moment = |k: usize| if k.is_multiple_of(2) { 2.0 / (k as f64 + 1.0) } else { 0.0 };
        for n in [2, 3, 4, 9, 26, 51, 100] {
            let sum = |rule: Rule, f: &dyn Fn(f64) -> f64| rule.nodes().iter().map(|&(x, w)| w * f(x)).sum();
            let close = |found: f64, exact: f64| assert!((found - exact).abs() < 1e-12, "{n} points");
            for k in 0..2 * n - 2 {
                close(sum(Rule::Lobatto(n), &|x| x.powi(k as i32)), moment(k));
                close(sum(Rule::Gauss(n), &|x| x.powi(k as i32 + 2)), moment(k + 2));
                let collapsed = |x: f64| (1.0 - x) * x.powi(k as i32 + 1);
                close(sum(Rule::Radau(n), &collapsed), moment(k + 1) - moment(k + 2));
            }
        }
    }
}
