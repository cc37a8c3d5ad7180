//! Product integration: the polynomial that approximates f on an interval, and its integrals against the kernel.

use ndarray::Array2;

use super::levels::SOURCES;
use crate::linalg::lagrange;
use crate::scheme::Fractional;
use crate::tableau::polynomial::{Lagrange, Nodes};

/// The intervals that are handled together. They have one length.
pub(super) const BLOCK: usize = 8;
const MAX_TERMS: usize = Fractional::MAX_ORDER;

/// For each value of f, newest first, what it adds to the coefficients of 1, x, x², … on the interval [0, 1].
pub(super) type Stencil = Vec<[f64; MAX_TERMS]>;

/// The multiples of the differences ∇ᵖf and ∇ᵖ⁺¹f that the rule of order p adds to its interpolant.
///
/// They cost no order, and come from a search for the widest region of stability. The plain implicit rules of
/// order 3 and 4 are unstable for stiff terms at α = 0.8 and 0.5; these are stable in a sector of at least 60°
/// for every α. The explicit rules, whose limit on hᵅλ is severe when α is small, about double it.
fn stabilisers(order: usize, implicit: bool) -> &'static [f64] {
    match (order, implicit) {
        (1, _) => &[],
        (_, false) => &[-0.4],
        (2, true) => &[0.0625],
        (3, true) => &[0.12, -0.035],
        (_, true) => &[0.11, -0.03],
    }
}

/// The Adams rule through `points` values, the newest at x = `newest`, with these stabilisers.
fn stencil(points: usize, newest: f64, stabilisers: &[f64]) -> Stencil {
    let nodes: Vec<f64> = (0..points).map(|j| newest - j as f64).collect();
    let mut stencil: Stencil = (0..points).map(|j| lagrange::coefficients(&nodes, j)).collect();
    stencil.resize(points + stabilisers.len(), [0.0; MAX_TERMS]);
    for (degree, mut weight) in (points..).zip(stabilisers.iter().copied()) {
        for (i, polynomial) in stencil[..=degree].iter_mut().enumerate() {
            polynomial[0] += weight;
            weight *= -((degree - i) as f64) / (i + 1) as f64;
        }
    }
    stencil
}

pub(super) struct Rule {
    /// By the number of earlier values of f that there are. The last is the rule itself.
    stencils: Vec<Stencil>,
    /// ∫ xᵏ (d + 1 − x)ᵅ⁻¹/Γ(α) over [0, 1], by d and k.
    pub moments: [[f64; MAX_TERMS]; 3 * BLOCK],
    /// From the coefficients of a block of length 1 to its sources as a panel.
    pub sources: Array2<f64>,
}

impl Rule {
    pub fn new(order: usize, implicit: bool, alpha: f64) -> Self {
        let newest = f64::from(implicit);
        let stabilisers = stabilisers(order, implicit);
        let mut stencils: Vec<_> =
            (1..order + stabilisers.len()).map(|points| stencil(points.min(order), newest, &[])).collect();
        stencils.push(stencil(order, newest, stabilisers));

        let points = Nodes::Gauss.points(SOURCES);
        let basis = Lagrange::new(&points);
        let weights = basis.integrals(1.0);
        let integral = |k: usize, f: &dyn Fn(f64) -> f64| {
            points.iter().zip(&weights).map(|(&x, weight)| weight * x.powi(k as i32) * f(x)).sum::<f64>()
        };
        let moment = |d: usize, k: usize| match d {
            0 => libm::tgamma(k as f64 + 1.0) / libm::tgamma(k as f64 + 1.0 + alpha),
            _ => integral(k, &|x| (d as f64 + 1.0 - x).powf(alpha - 1.0)) / libm::tgamma(alpha),
        };
        let moments = std::array::from_fn(|d| std::array::from_fn(|k| moment(d, k)));
        let mut sources = Array2::zeros((SOURCES, BLOCK * order));
        for interval in 0..BLOCK {
            for (&x, weight) in points.iter().zip(&weights) {
                let values = basis.at((interval as f64 + x) / BLOCK as f64);
                for k in 0..order {
                    let weight = weight * x.powi(k as i32) / BLOCK as f64;
                    sources.column_mut(interval * order + k).scaled_add(weight, &values);
                }
            }
        }
        Self { stencils, moments, sources }
    }

    /// The stencil for an interval with this many values of f before its own.
    pub fn stencil(&self, earlier: usize) -> &Stencil {
        &self.stencils[earlier.min(self.stencils.len() - 1)]
    }
}
