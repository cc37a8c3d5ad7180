//! Rosenbrock tableaux from matrices.

use ndarray::{Array1, Array2};

use super::validate::{check_count, check_lower, check_matrix, check_row};
use super::{RosenbrockTableau, Tableau, TableauError};

/// Embedded weights and their order.
type Embedded = Option<(Array1<f64>, usize)>;

impl RosenbrockTableau {
    /// The method with these coefficients, and perhaps embedded weights with their order.
    /// It refuses coefficients that miss either order.
    pub fn new(
        alpha: Array2<f64>,
        gamma: Array2<f64>,
        b: Array1<f64>,
        order: usize,
        embedded: Embedded,
    ) -> Result<Self, TableauError> {
        check(("alpha", &alpha), ("gamma", &gamma), &b, &embedded)?;
        Self { alpha, gamma, b, embedded, order }.verified()
    }

    /// The method from the form that codes use (Hairer and Wanner, Solving ODEs II, IV.7.17):
    /// a = αΓ⁻¹, C = I/γ − Γ⁻¹ and m = bΓ⁻¹, where γ is every diagonal entry of Γ.
    pub(crate) fn from_transformed(
        a: Array2<f64>,
        c: Array2<f64>,
        diagonal: f64,
        m: Array1<f64>,
        order: usize,
        embedded: Embedded,
    ) -> Result<Self, TableauError> {
        check(("a", &a), ("c", &c), &m, &embedded)?;
        check_lower("c", &c, true)?;
        // Row i of (I/γ − C) Γ = I. The sums cancel, and each row feeds the next, so their terms are fused.
        let mut gamma = Array2::<f64>::eye(m.len());
        for i in 0..m.len() {
            for j in 0..=i {
                let sum = (0..i).fold(0.0, |sum, k| c[[i, k]].mul_add(gamma[[k, j]], sum));
                gamma[[i, j]] = (gamma[[i, j]] + sum) * diagonal;
            }
        }
        // A product of matrices would round differently on each kind of processor.
        let alpha = Array2::from_shape_fn(a.dim(), |(i, j)| a.row(i).dot(&gamma.column(j)));
        let embedded = embedded.map(|(weights, order)| (weights.dot(&gamma), order));
        Self::new(alpha, gamma.clone(), m.dot(&gamma), order, embedded)
    }
}

fn check(
    (explicit_name, explicit): (&'static str, &Array2<f64>),
    (implicit_name, implicit): (&'static str, &Array2<f64>),
    b: &Array1<f64>,
    embedded: &Embedded,
) -> Result<(), TableauError> {
    let stages = explicit.nrows();
    check_count("stages", stages, Tableau::MAX_STAGES)?;
    check_matrix(explicit_name, explicit.view(), (stages, stages))?;
    check_matrix(implicit_name, implicit.view(), (stages, stages))?;
    check_lower(explicit_name, explicit, true)?;
    check_lower(implicit_name, implicit, false)?;
    check_row("the vector of weights", b, stages)?;
    if let Some((weights, _)) = embedded {
        check_row("the embedded row", weights, stages)?;
    }
    Ok(())
}
