//! Spectral deferred correction (Dutt, Greengard and Rokhlin, BIT 40, 2000; Minion, Commun. Math. Sci. 1, 2003).

use ndarray::s;

use super::builder::{Builder, Treatment};
use crate::tableau::polynomial::{Lagrange, Nodes};
use crate::tableau::{Tableau, TableauError};

/// An Euler sweep over the nodes and `order` − 1 corrections, each of which gains an order:
///
/// Yₘ = yₙ + h Σⱼ qₘⱼ Fⱼ⁰ + θ h Σₗ (τₗ − τₗ₋₁) (Eₗ₋₁ − Eₗ₋₁⁰ + Iₗ − Iₗ⁰), for l ≤ m,
///
/// where ⁰ marks the previous sweep. So a row refers to two sweeps only. The result is the polynomial through
/// yₙ and the node values, at the end of the step.
///
/// The estimate is the change in the last sweep. From the third sweep on that change misses the quadrature
/// error and is zero on y′ = f(t), so the error of a rule on `order` − 1 of the nodes is added. With fewer nodes
/// than `order` there is no such rule, and no estimate.
pub(crate) fn deferred_correction(
    treatment: Treatment,
    family: Nodes,
    count: usize,
    theta: f64,
    order: usize,
) -> Result<Tableau, TableauError> {
    let nodes = family.points(count);
    let basis = Lagrange::new(&nodes);
    // τ holds the left end, whether or not it is a node of the quadrature.
    let extra = usize::from(nodes[0] > 0.0);
    let tau = [&[0.0][..extra], &nodes].concat();
    let to_end = Lagrange::new(&tau).at(1.0);

    let mut builder = Builder::new(treatment);
    let origin = builder.stage(&mut builder.start(), 0.0)?;
    // The stages of the last two sweeps, and their results.
    let (mut previous, mut older): (Option<Vec<usize>>, _) = (None, None);
    let (mut result, mut lower) = (builder.start(), builder.start());
    for _ in 0..order {
        let mut stages = vec![origin];
        let mut correction = builder.start();
        lower = std::mem::replace(&mut result, builder.start());
        for m in 1..tau.len() {
            let width = (tau[m] - tau[m - 1]) * if previous.is_some() { theta } else { 1.0 };
            let mut value = builder.start();
            builder.add_explicit(&mut correction, width, stages[m - 1]);
            if let Some(old) = &previous {
                builder.add_explicit(&mut correction, -width, old[m - 1]);
                builder.add_implicit(&mut correction, -width, old[m]);
                for (&weight, &stage) in basis.integrals(tau[m]).iter().zip(&old[extra..]) {
                    builder.add(&mut value, weight, stage);
                }
            }
            value += &correction;
            stages.push(builder.stage(&mut value, width)?);
            builder.add_implicit(&mut correction, width, stages[m]);
            result.scaled_add(to_end[m], &value);
        }
        older = previous.replace(stages);
    }
    if let Some(old) = older.filter(|_| (3..=count).contains(&order)) {
        let first = count + 1 - order;
        let mut weights = -basis.integrals(1.0);
        weights.slice_mut(s![first..]).scaled_add(1.0, &Lagrange::new(&nodes[first..]).integrals(1.0));
        for (&weight, &stage) in weights.iter().zip(&old[extra..]) {
            builder.add(&mut lower, weight, stage);
        }
    }
    builder.finish(&result, order, (order <= count).then_some((&lower, order - 1)))
}
