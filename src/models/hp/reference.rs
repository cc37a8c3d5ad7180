//! The basis of a reference element, tabulated at its quadrature points.
//!
//! The modes are in the order vertex, edge, interior. On a side only its edge modes and two vertex modes are
//! non-zero, and there they equal [`interval_modes`], so continuous and discontinuous spaces share one basis.

use std::ops::Range;

use ndarray::{Array1, Array2, Axis, s};

use super::mesh::{Point, Shape};
use super::polynomial::{COMPLEX_STEP, Rule, interval_modes, jacobi};
use crate::Complex64;

/// The modes and the quadrature of an element in each reference direction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Expansion {
    pub shape: Shape,
    pub modes: [usize; 2],
    pub rules: [Rule; 2],
}

impl Expansion {
    /// The default quadrature, which integrates the mass matrix exactly: one Gauss–Lobatto point more than modes,
    /// and Gauss–Radau in a triangle's collapsed direction.
    pub fn standard(shape: Shape, modes: [usize; 2]) -> Self {
        let second =
            if shape == Shape::Triangle { Rule::Radau(modes[1]) } else { Rule::Lobatto(modes[1] + 1) };
        Self { shape, modes, rules: [Rule::Lobatto(modes[0] + 1), second] }
    }

    /// The number of modes.
    pub fn len(self) -> usize {
        let [p, q] = self.modes;
        match self.shape {
            Shape::Segment => p,
            Shape::Triangle => p * (p + 1) / 2,
            Shape::Quadrilateral => p * q,
        }
    }

    /// The reference direction whose modes and rule a side takes.
    pub fn direction(self, side: usize) -> usize {
        if self.shape == Shape::Quadrilateral { side % 2 } else { 0 }
    }

    /// The indices of a side's edge modes, which vanish at its vertices.
    pub fn edge_modes(self, side: usize) -> Range<usize> {
        let count =
            |side| if self.shape == Shape::Segment { 0 } else { self.modes[self.direction(side)] - 2 };
        let start = self.shape.corners() + (0..side).map(count).sum::<usize>();
        start..start + count(side)
    }

    /// The modes that vanish on every side.
    pub fn interior(self) -> Range<usize> {
        self.edge_modes(self.shape.corners() - 1).end..self.len()
    }

    /// The modes that are non-zero on a side, in the order of [`trace_table`].
    pub fn trace(self, side: usize) -> Vec<usize> {
        match self.shape {
            Shape::Segment => vec![side],
            shape => shape.ends(side).into_iter().chain(self.edge_modes(side)).collect(),
        }
    }

    /// The tensor-product points and weights. On a triangle they are mapped from collapsed coordinates (a, b).
    fn quadrature(self) -> (Vec<Point>, Array1<f64>) {
        let first = self.rules[0].nodes();
        let second = if self.shape == Shape::Segment { vec![(0.0, 1.0)] } else { self.rules[1].nodes() };
        let (mut points, mut weights) = (Vec::new(), Vec::new());
        for (b, weight_b) in second {
            let width = if self.shape == Shape::Triangle { 0.5 * (1.0 - b) } else { 1.0 };
            points.extend(first.iter().map(|(a, _)| [(1.0 + a) * width - 1.0, b]));
            weights.extend(first.iter().map(|(_, weight_a)| weight_a * weight_b * width));
        }
        (points, weights.into())
    }

    /// Every mode at (ξ, η). The interior ones are orthogonal (Ainsworth and Jiang 2019 for the triangle).
    fn evaluate(self, xi: Complex64, eta: Complex64) -> Vec<Complex64> {
        let [p, q] = self.modes;
        let line = |count, x: Complex64| interval_modes(count, 0.5 * (1.0 - x), 0.5 * (1.0 + x));
        match self.shape {
            Shape::Segment => line(p, xi),
            Shape::Triangle => {
                // The barycentric coordinates are the vertex modes.
                let l = [-0.5 * (xi + eta), 0.5 * (1.0 + xi), 0.5 * (1.0 + eta)];
                let mut modes = l.to_vec();
                for side in 0..3 {
                    modes.extend(&interval_modes(p, l[side], l[(side + 1) % 3])[2..]);
                }
                // Interior mode (i, j) is edge mode i of side 0, times l₂ Pⱼ(η).
                for i in 0..p - 2 {
                    let base = modes[3 + i] * l[2];
                    let in_eta = jacobi(p - 3 - i, 2.0 * i as f64 + 5.0, 2.0, eta, Complex64::ONE);
                    modes.extend(in_eta.iter().map(|factor| base * factor));
                }
                modes
            }
            Shape::Quadrilateral => {
                let (a, b) = (line(p, xi), line(q, eta));
                let mut modes = vec![a[0] * b[0], a[1] * b[0], a[1] * b[1], a[0] * b[1]];
                let sides = [(&a, b[0]), (&b, a[1]), (&line(p, -xi), b[1]), (&line(q, -eta), a[0])];
                for (along, blend) in sides {
                    modes.extend(along[2..].iter().map(|mode| mode * blend));
                }
                modes.extend(b[2..].iter().flat_map(|b| a[2..].iter().map(move |a| a * b)));
                modes
            }
        }
    }

    /// A points × modes table of the values, or of the derivatives in one reference direction.
    fn tabulate(self, points: &[Point], derivative: Option<usize>) -> Array2<f64> {
        let step = |d: usize| if derivative == Some(d) { COMPLEX_STEP } else { 0.0 };
        let mut table = Array2::zeros((points.len(), self.len()));
        for (mut row, point) in table.rows_mut().into_iter().zip(points) {
            let [xi, eta] = [0, 1].map(|d| Complex64::new(point[d], step(d)));
            for (entry, mode) in row.iter_mut().zip(self.evaluate(xi, eta)) {
                *entry = if derivative.is_some() { mode.im / COMPLEX_STEP } else { mode.re };
            }
        }
        table
    }
}

/// A points × modes table of the first `count` modes of a side at positions in [−1, 1] along it.
pub(super) fn trace_table(count: usize, positions: impl ExactSizeIterator<Item = f64>) -> Array2<f64> {
    let mut table = Array2::ones((positions.len(), count));
    if count > 1 {
        for (mut row, s) in table.rows_mut().into_iter().zip(positions) {
            let modes = interval_modes(count, (0.5 * (1.0 - s)).into(), (0.5 * (1.0 + s)).into());
            row.iter_mut().zip(modes).for_each(|(entry, mode)| *entry = mode.re);
        }
    }
    table
}

/// An [`Expansion`] with its tables, as in Nektar++'s `StdExpansion`.
pub(super) struct ReferenceElement {
    pub expansion: Expansion,
    pub points: Vec<Point>,
    pub weights: Array1<f64>,
    /// The values of the modes at the points, one mode after another.
    pub by_modes: Vec<f64>,
    /// The same, one point after another.
    pub by_points: Vec<f64>,
    /// ∂φ/∂ξ and ∂φ/∂η, each points × modes.
    pub derivatives: [Array2<f64>; 2],
    /// A change of basis that scales the interior modes to mean square 1 and makes the boundary modes orthogonal to
    /// them. It does not alter the traces, and keeps the mass matrix well conditioned at high order.
    basis_change: Array2<f64>,
}

impl ReferenceElement {
    pub fn new(expansion: Expansion) -> Self {
        let exact = Expansion::standard(expansion.shape, expansion.modes);
        let (points, weights) = exact.quadrature();
        let table = exact.tabulate(&points, None);
        let mass = table.t().dot(&(&table * &(&weights / weights.sum()).insert_axis(Axis(1))));
        let interior = expansion.interior();
        let mut basis_change = Array2::eye(expansion.len());
        for i in interior.clone() {
            let boundary = s![i, ..interior.start];
            basis_change.slice_mut(boundary).assign(&(&mass.slice(boundary) / -mass[[i, i]]));
            basis_change[[i, i]] = mass[[i, i]].sqrt().recip();
        }
        let (points, weights) = expansion.quadrature();
        let [values, xi, eta] =
            [None, Some(0), Some(1)].map(|d| expansion.tabulate(&points, d).dot(&basis_change));
        let (by_modes, by_points) = (values.t().iter().copied().collect(), values.into_iter().collect());
        Self { expansion, points, weights, by_modes, by_points, derivatives: [xi, eta], basis_change }
    }

    /// The modes at the quadrature points, as points × modes.
    pub fn values(&self) -> Array2<f64> {
        let modes = self.expansion.len();
        Array2::from_shape_fn((self.points.len(), modes), |(k, mode)| self.by_points[k * modes + mode])
    }

    /// The modes at any reference points, as points × modes.
    pub fn values_at(&self, points: &[Point]) -> Array2<f64> {
        self.expansion.tabulate(points, None).dot(&self.basis_change)
    }
}
