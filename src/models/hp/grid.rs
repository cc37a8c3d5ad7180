//! A mesh with an expansion on every element: what all variables share.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use ndarray::Array2;

use super::mesh::{Mesh, Point, cross};
use super::polynomial::Rule;
use super::reference::{Expansion, ReferenceElement};

/// The quadrature points and the bases of all elements, as in Nektar++'s `ExpList`.
pub(super) struct Grid {
    pub mesh: Mesh,
    /// For each element. Those with the same expansion share one.
    pub references: Vec<Arc<ReferenceElement>>,
    pub points: Vec<Point>,
    /// The quadrature weights times the Jacobian determinant.
    pub weights: Vec<f64>,
    /// The index of each element's first point, followed by the total number of points.
    starts: Vec<usize>,
    /// The (point, weight) pairs of every rule that a side may use.
    pub rules: BTreeMap<Rule, Vec<(f64, f64)>>,
}

impl Grid {
    pub fn new(mesh: Mesh, expansions: &[Expansion]) -> Self {
        let mut known = BTreeMap::new();
        let mut shared =
            |&key| Arc::clone(known.entry(key).or_insert_with(|| Arc::new(ReferenceElement::new(key))));
        let references: Vec<_> = expansions.iter().map(&mut shared).collect();
        let (mut points, mut weights) = (Vec::new(), Vec::new());
        let mut starts = vec![0];
        for (element, reference) in mesh.elements.iter().zip(&references) {
            for (&point, weight) in reference.points.iter().zip(&reference.weights) {
                let [position, x_xi, x_eta] = mesh.map(element, point);
                points.push(position);
                weights.push(weight * cross(x_xi, x_eta));
            }
            starts.push(points.len());
        }
        let rules = known.keys().flat_map(|key| key.rules).flat_map(|rule| [rule, rule.with_ends()]);
        let rules = rules.map(|rule| (rule, rule.nodes())).collect();
        Self { mesh, references, points, weights, starts, rules }
    }

    /// The indices of the elements.
    pub fn elements(&self) -> Range<usize> {
        0..self.references.len()
    }

    pub fn expansion(&self, element: usize) -> Expansion {
        self.references[element].expansion
    }

    /// Where an element lies in `points` and `weights`.
    pub fn range(&self, element: usize) -> Range<usize> {
        self.starts[element]..self.starts[element + 1]
    }

    /// ∂φ/∂x and, in two dimensions, ∂φ/∂y for an element's modes φ. Each table is points × modes.
    pub fn gradients(&self, element: usize) -> Vec<Array2<f64>> {
        let reference = &self.references[element];
        let mut gradients = vec![Array2::zeros(reference.derivatives[0].dim()); self.mesh.dimension];
        for (k, &point) in reference.points.iter().enumerate() {
            // The chain rule, with the inverse of the 2 × 2 Jacobian as its cofactors over its determinant.
            let [_, x_xi, x_eta] = self.mesh.map(&self.mesh.elements[element], point);
            for (gradient, cofactors) in
                gradients.iter_mut().zip([[x_eta[1], -x_xi[1]], [-x_eta[0], x_xi[0]]])
            {
                for (cofactor, derivatives) in cofactors.iter().zip(&reference.derivatives) {
                    gradient.row_mut(k).scaled_add(cofactor / cross(x_xi, x_eta), &derivatives.row(k));
                }
            }
        }
        gradients
    }

    /// ∫ v² for values v at the quadrature points.
    pub fn squared_norm(&self, values: &[f64]) -> f64 {
        values.iter().zip(&self.weights).map(|(value, weight)| weight * value * value).sum()
    }
}
