//! The kernel tᵅ⁻¹/Γ(α) as a sum of exponentials, from its inverse Laplace transform on a Talbot contour.

use std::f64::consts::PI;

use ndarray::{Array1, Array2};
use num_complex::Complex64;

use super::Fractional;
use crate::linalg::least_squares;

/// A mode that decays faster than this is below round-off at all ages that the contour serves.
const FASTEST_DECAY: f64 = 36.0;
/// The Tikhonov damping of the fit, which keeps it from chasing round-off with large weights.
const DAMPING: f64 = 1e-14;
/// The fit samples the kernel at this many ages, and at two more for each of its unknowns.
const MIN_SAMPLES: usize = 160;

/// The kernel is Re Σ `weights` exp(`nodes` t) for t from 1 to 2 base + 2. It is homogeneous, so one contour,
/// scaled, serves every level.
pub(crate) struct Contour {
    pub nodes: Vec<Complex64>,
    pub weights: Vec<Complex64>,
    /// The largest error, relative to tᵅ⁻¹.
    pub error: f64,
}

impl Contour {
    /// The nodes are those of the midpoint rule on the upper half of λ(θ) = (σ + μ₀ θ (cot θ + iν))/T, with T
    /// the largest age. That rule's own weights are good to about 1e-6, which orders 3 and 4 would soon reach,
    /// so they are corrected by least squares.
    pub fn new(scheme: &Fractional) -> Option<Self> {
        let Fractional { alpha, sigma, mu0, nu, quadrature_points: points, .. } = *scheme;
        let max_age = 2.0 * scheme.base as f64 + 2.0;
        let point = |k: usize| {
            let theta = PI * (k as f64 + 0.5) / points as f64;
            let node = (sigma + mu0 * theta * Complex64::new(1.0 / theta.tan(), nu)) / max_age;
            let derivative =
                mu0 / max_age * Complex64::new(1.0 / theta.tan() - theta / theta.sin().powi(2), nu);
            (node, derivative * node.powf(-alpha) / Complex64::new(0.0, points as f64))
        };
        let (nodes, mut weights): (Vec<_>, Vec<_>) =
            (0..points).map(point).filter(|(node, _)| node.re > -FASTEST_DECAY).unzip();

        // The real and imaginary part of each weight multiply a column each.
        let samples = MIN_SAMPLES + 4 * nodes.len();
        let mut matrix = Array2::from_shape_fn((samples, 2 * nodes.len()), |(i, j)| {
            let t = max_age.powf(0.5 - 0.5 * (PI * i as f64 / (samples - 1) as f64).cos());
            let mode = (nodes[j / 2] * t).exp() * t.powf(1.0 - alpha);
            if j % 2 == 0 { mode.re } else { -mode.im }
        });
        let norms: Array1<f64> =
            matrix.columns().into_iter().map(|column| column.dot(&column).sqrt()).collect();
        matrix /= &norms;
        let parts: &mut [f64] = bytemuck::cast_slice_mut(&mut weights);
        let mut scaled = &norms * &ndarray::aview1(parts);
        let residual = |scaled: &Array1<f64>| 1.0 / libm::tgamma(alpha) - matrix.dot(scaled);
        scaled += &least_squares(&matrix, &residual(&scaled), DAMPING)?;
        let error = residual(&scaled).iter().map(|residual| residual.abs()).max_by(f64::total_cmp)?;
        parts.iter_mut().zip(scaled / norms).for_each(|(part, value)| *part = value);
        Some(Self { nodes, weights, error })
    }
}
