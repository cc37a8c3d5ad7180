//! Starting methods for schemes whose inputs are Nordsieck components.

use ndarray::{Array2, s};

use crate::linalg::lagrange;
use crate::tableau::validate::check_count;
use crate::tableau::{Input, Tableau, TableauError};

/// A starting method, which maps y alone to the Nordsieck inputs of `scheme` one step later.
///
/// It takes m equal substeps of the Runge–Kutta method `base`, and differentiates the polynomial through the
/// derivatives at their ends, which is good to O(hᵐ⁺¹). Unless `base` is stiffly accurate, each end is a further stage.
pub(crate) fn nordsieck_start(base: &Tableau, scheme: &Tableau) -> Result<Tableau, TableauError> {
    let orders: Vec<usize> = scheme.nordsieck_orders().collect();
    let substeps = orders.iter().copied().fold(scheme.order, usize::max);
    let own = base.stages();
    let ends_on_stage = base.terms.iter().all(|term| term.a.row(own - 1) == term.b.row(0));
    let each = own + usize::from(!ends_on_stage);
    let stages = substeps * each;
    check_count("stages", stages, Tableau::MAX_STAGES)?;

    let h = 1.0 / substeps as f64;
    let ends: Vec<f64> = (1..=substeps).map(|m| (m as f64 - substeps as f64) * h).collect();
    let weights = base.terms.iter().map(|term| {
        let (mut a, mut b) = (Array2::zeros((stages, stages)), Array2::zeros((1 + orders.len(), stages)));
        for (m, first) in (0..stages).step_by(each).enumerate() {
            let block = first..first + own;
            a.slice_mut(s![block.clone(), block.clone()]).assign(&(&term.a * h));
            a.slice_mut(s![block.end.., block.clone()]).assign(&(&term.b * h));
            b.slice_mut(s![0, block]).assign(&(&term.b.row(0) * h));
            let basis: [f64; Tableau::MAX_STAGES] = lagrange::coefficients(&ends, m);
            for (row, &k) in orders.iter().enumerate() {
                b[[1 + row, first + each - 1]] = basis[k - 1] / k as f64;
            }
        }
        (term.part, a, b)
    });
    let components = orders.iter().map(|&order| Input::Nordsieck { order });
    let outputs: Vec<Input> = std::iter::once(Input::SOLUTION).chain(components).collect();
    let v = Array2::from_shape_fn((outputs.len(), 1), |(i, _)| f64::from(i == 0));
    let u = Array2::ones((stages, 1));
    let mut start = Tableau::assemble(weights.collect(), u, v, vec![Input::SOLUTION], outputs, base.order)?;
    start.order = start.computed_order().order;
    Ok(start)
}

impl Tableau {
    /// The orders of the Nordsieck components among its inputs.
    pub(crate) fn nordsieck_orders(&self) -> impl Iterator<Item = usize> {
        self.inputs.iter().filter_map(|input| match *input {
            Input::Nordsieck { order } => Some(order),
            _ => None,
        })
    }
}
