//! The Lagrange basis ℓⱼ(t) = Π (t − xₖ)/(xⱼ − xₖ), k ≠ j, on distinct nodes x. Nothing here allocates.

use super::reciprocal_power_of_two;

/// The nodes other than node `j`.
#[inline]
fn others(nodes: &[f64], j: usize) -> impl Iterator<Item = f64> {
    nodes[..j].iter().chain(&nodes[j + 1..]).copied()
}

/// ℓⱼ(t), in one division. At a node it is exactly 0 or 1.
#[inline]
pub(crate) fn weight(nodes: &[f64], j: usize, t: f64) -> f64 {
    // Unscaled products of times could overflow or underflow. A power of two adds no round-off.
    let scale = reciprocal_power_of_two(nodes[0] - nodes[nodes.len() - 1]);
    let mut numerator = 1.0;
    let mut denominator = 1.0;
    for node in others(nodes, j) {
        numerator *= (t - node) * scale;
        denominator *= (nodes[j] - node) * scale;
    }
    numerator / denominator
}

/// ℓⱼ(0) on the nodes 1/xₖ, for Richardson extrapolation. Small whole xₖ give it with one rounding.
pub(crate) fn weight_at_infinity(nodes: &[f64], j: usize) -> f64 {
    let numerator: f64 = others(nodes, j).map(|_| nodes[j]).product();
    numerator / others(nodes, j).map(|node| nodes[j] - node).product::<f64>()
}

/// The weights at `t` of the value and of the derivative at node `j`, in Hermite interpolation:
/// (1 − 2 (t − xⱼ) ℓ′ⱼ(xⱼ)) ℓⱼ(t)² and (t − xⱼ) ℓⱼ(t)².
pub(crate) fn hermite_weights(nodes: &[f64], j: usize, t: f64) -> (f64, f64) {
    let square = weight(nodes, j, t).powi(2);
    let derivative: f64 = others(nodes, j).map(|node| 1.0 / (nodes[j] - node)).sum();
    (square * (1.0 - 2.0 * (t - nodes[j]) * derivative), square * (t - nodes[j]))
}

/// The coefficients of 1, t, t², … in ℓⱼ. There must be at most `N` nodes.
pub(crate) fn coefficients<const N: usize>(nodes: &[f64], j: usize) -> [f64; N] {
    let mut coefficients = [0.0; N];
    coefficients[0] = 1.0;
    for node in others(nodes, j) {
        for k in (0..nodes.len()).rev() {
            let lower = if k == 0 { 0.0 } else { coefficients[k - 1] };
            coefficients[k] = (lower - node * coefficients[k]) / (nodes[j] - node);
        }
    }
    coefficients
}

/// ℓⱼ(0), ℓ′ⱼ(0), ℓ″ⱼ(0), …. There must be at most `N` nodes.
pub(crate) fn derivatives_at_zero<const N: usize>(nodes: &[f64], j: usize) -> [f64; N] {
    let mut derivatives = coefficients(nodes, j);
    let mut factorial = 1.0;
    for (k, derivative) in derivatives.iter_mut().enumerate().skip(1) {
        factorial *= k as f64;
        *derivative *= factorial;
    }
    derivatives
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equal_steps_extrapolate_with_binomial_weights_at_any_scale() {
        for unit in [1.0, -0.1, 1e-300, 1e300, 4e307, 5e-324] {
            let nodes = [1.0, 2.0, 3.0, 4.0].map(|age| age * unit);
            for (j, exact) in [4.0, -6.0, 4.0, -1.0].into_iter().enumerate() {
                assert!((weight(&nodes, j, 0.0) - exact).abs() < 1e-14, "node {j}, unit {unit:e}");
                assert_eq!(weight(&nodes, j, nodes[2]), f64::from(j == 2));
            }
        }
        assert_eq!(weight(&[0.3], 0, 7.0), 1.0);
    }

    #[test]
    fn romberg_weights_are_rounded_once() {
        let weights = [0, 1, 2].map(|j| weight_at_infinity(&[1.0, 4.0, 16.0], j));
        assert_eq!(weights, [1.0 / 45.0, -20.0 / 45.0, 64.0 / 45.0]);
    }

    #[test]
    fn two_nodes_give_the_cubic_hermite_basis() {
        let t = 0.25;
        assert_eq!(
            hermite_weights(&[0.0, 1.0], 0, t),
            (1.0 - t * t * (3.0 - 2.0 * t), t * (1.0 - t) * (1.0 - t))
        );
        assert_eq!(hermite_weights(&[0.0, 1.0], 1, t), (t * t * (3.0 - 2.0 * t), t * t * (t - 1.0)));
    }

    #[test]
    fn derivatives_are_the_backward_difference_formulas() {
        let nodes = [0.0, -1.0, -2.0];
        assert_eq!(coefficients(&nodes, 0), [1.0, 1.5, 0.5, 0.0]);
        let derivatives = [0, 1, 2].map(|j| derivatives_at_zero(&nodes, j));
        assert_eq!(derivatives, [[1.0, 1.5, 1.0], [0.0, -2.0, -2.0], [0.0, 0.5, 1.0]]);
    }
}
