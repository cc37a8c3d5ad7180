//! B-series of the stages and outputs of a step whose inputs are exact, one tree at a time.

use ndarray::{Array1, ArrayView1};

use super::trees::Tree;
use crate::tableau::{Estimate, Input, RosenbrockTableau, Tableau};

/// The round-off allowed in a sum, relative to its terms: about 45 ε.
const RELATIVE_ROUND_OFF: f64 = 1e-14;

/// The residual Σ wᵢxᵢ − exact of an order condition.
#[derive(Clone, Copy, Debug)]
pub(super) struct Residual {
    pub value: f64,
    /// The sum of the absolute values of the terms, to which round-off is proportional.
    pub scale: f64,
}

impl Residual {
    /// The residual of an empty sum.
    pub fn new(exact: f64) -> Self {
        Self { value: -exact, scale: exact.abs() }
    }

    #[must_use]
    pub fn plus(mut self, weights: ArrayView1<f64>, values: &Array1<f64>) -> Self {
        for (weight, value) in weights.iter().zip(values) {
            self.value += weight * value;
            self.scale += (weight * value).abs();
        }
        self
    }

    /// Whether it is zero to within `tolerance` and round-off.
    pub fn vanishes(self, tolerance: f64) -> bool {
        self.value.abs() <= tolerance + RELATIVE_ROUND_OFF * self.scale && self.scale.is_finite()
    }
}

/// The series of a general linear method (Butcher, Numerical Methods for ODEs, 3rd ed., section 515).
pub(super) struct GlmSeries<'a> {
    tableau: &'a Tableau,
    /// Per tree, the coefficients of h F at the stages, in the part that has the root's colour.
    derivatives: Vec<Array1<f64>>,
    /// Per tree, the coefficients of the stage values, once a larger tree has needed them.
    values: Vec<Option<Array1<f64>>>,
    trees: Vec<Tree>,
}

impl<'a> GlmSeries<'a> {
    pub fn new(tableau: &'a Tableau) -> Self {
        Self { tableau, derivatives: Vec::new(), values: Vec::new(), trees: Vec::new() }
    }

    /// The coefficient of `tree` in what `vector` stands for, `t` steps after the start of the step.
    fn exact(&self, vector: Input, tree: Tree, t: f64) -> f64 {
        vector.of_power(self.tableau.terms[tree.colour].part, tree.order, t) / tree.density
    }

    fn inputs(&self, tree: Tree) -> Array1<f64> {
        self.tableau.inputs.iter().map(|&input| self.exact(input, tree, 0.0)).collect()
    }

    /// Computes the coefficients of the forest's next tree.
    pub fn push(&mut self, tree: Tree) {
        let derivative = match tree.product {
            None => Array1::ones(self.tableau.stages()),
            Some((trunk, branch)) => {
                let values = self.values[branch].take().unwrap_or_else(|| {
                    let tree = self.trees[branch];
                    self.tableau.terms[tree.colour].a.dot(&self.derivatives[branch])
                        + self.tableau.u.dot(&self.inputs(tree))
                });
                let derivative = &self.derivatives[trunk] * &values;
                self.values[branch] = Some(values);
                derivative
            }
        };
        self.derivatives.push(derivative);
        self.values.push(None);
        self.trees.push(tree);
    }

    /// The coefficient of the tree with this index in each output's local error.
    pub fn outputs(&self, index: usize) -> Vec<Residual> {
        let tree = self.trees[index];
        let (b, inputs) = (&self.tableau.terms[tree.colour].b, self.inputs(tree));
        let residual = |(k, &output): (usize, &Input)| {
            Residual::new(self.exact(output, tree, 1.0))
                .plus(b.row(k), &self.derivatives[index])
                .plus(self.tableau.v.row(k), &inputs)
        };
        self.tableau.outputs.iter().enumerate().map(residual).collect()
    }

    /// The coefficient of the tree with this index in an error estimate.
    pub fn estimate(&self, index: usize, estimate: &Estimate) -> Residual {
        let tree = self.trees[index];
        Residual::new(if tree.order == 1 { -estimate.initial_rate } else { 0.0 })
            .plus(estimate.stages[tree.colour].view(), &self.derivatives[index])
            .plus(estimate.inputs.view(), &self.inputs(tree))
    }
}

/// The series of a Rosenbrock method with the exact Jacobian (Hairer and Wanner, Solving ODEs II, IV.7):
/// a node with one branch weighs it with α + Γ, and a node with more weighs each with α.
pub(super) struct RosenbrockSeries<'a> {
    tableau: &'a RosenbrockTableau,
    /// Per tree, the coefficients of the kᵢ.
    derivatives: Vec<Array1<f64>>,
    /// Per tree, the product over its branches with α alone.
    products: Vec<Array1<f64>>,
}

impl<'a> RosenbrockSeries<'a> {
    pub fn new(tableau: &'a RosenbrockTableau) -> Self {
        Self { tableau, derivatives: Vec::new(), products: Vec::new() }
    }

    /// Computes the coefficients of the forest's next tree, and returns the residual of `weights` for it.
    pub fn push(&mut self, tree: Tree, weights: &Array1<f64>) -> Residual {
        let product = match tree.product {
            None => Array1::ones(weights.len()),
            Some((trunk, branch)) => {
                &self.products[trunk] * &self.tableau.alpha.dot(&self.derivatives[branch])
            }
        };
        let derivative = match tree.product {
            Some((0, branch)) => &product + &self.tableau.gamma.dot(&self.derivatives[branch]),
            _ => product.clone(),
        };
        let residual = Residual::new(1.0 / tree.density).plus(weights.view(), &derivative);
        self.derivatives.push(derivative);
        self.products.push(product);
        residual
    }
}
