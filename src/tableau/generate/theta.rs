//! The θ-methods and the generalised-α method for first-order systems.

use ndarray::{Array2, arr2, array, s};

use crate::tableau::construct::ROUND_OFF;
use crate::tableau::{Input, Part, Tableau, TableauError};

fn theta_order(theta: f64) -> usize {
    if theta == 0.5 { 2 } else { 1 }
}

/// yₙ₊₁ = yₙ + h f(tₙ + θh, (1 − θ) yₙ + θ yₙ₊₁).
pub(crate) fn theta_midpoint(theta: f64) -> Result<Tableau, TableauError> {
    Tableau::one_step(vec![(Part::Whole, array![[theta]], array![1.0])], theta_order(theta))
}

/// yₙ₊₁ = yₙ + h (1 − θ) fₙ + h θ fₙ₊₁.
pub(crate) fn theta_endpoint(theta: f64) -> Result<Tableau, TableauError> {
    if theta == 0.0 || theta == 1.0 {
        return theta_midpoint(theta);
    }
    let (a, b) = (array![[0.0, 0.0], [1.0 - theta, theta]], array![1.0 - theta, theta]);
    Tableau::one_step(vec![(Part::Whole, a, b)], theta_order(theta))
}

/// The method of Jansen, Whiting and Hulbert (Comput. Methods Appl. Mech. Eng. 190, 2000):
///
/// (1 − αm) vₙ + αm vₙ₊₁ = f(tₙ + αf h, (1 − αf) yₙ + αf yₙ₊₁), yₙ₊₁ = yₙ + h (1 − γ) vₙ + h γ vₙ₊₁.
///
/// It has order 2 if γ = 1/2 + αm − αf. Then vₙ is the derivative δ = αm − αf steps earlier, and a changed step must
/// move it. So where δ is not zero the inputs are z₁ = h y′ and z₂ = h² y″/2, with h v = z₁ − 2δ z₂, and a start-up
/// comes first. On equal steps that is the same method.
pub(crate) fn generalised_alpha(
    alpha_m: f64,
    alpha_f: f64,
    gamma: f64,
) -> Result<(Option<Tableau>, Tableau), TableauError> {
    let ratio = gamma / alpha_m;
    let order = if (gamma - (0.5 + (alpha_m - alpha_f))).abs() < ROUND_OFF { 2 } else { 1 };
    let delta = if order == 2 { alpha_m - alpha_f } else { 0.0 };
    // The weights of h f and h v in y, z₁ and z₂, from the change h (vₙ₊₁ − vₙ) = (h f − h vₙ)/αm.
    let b = array![[ratio], [(1.0 + delta) / alpha_m], [0.5 / alpha_m]];
    let row = |y: f64, weight: f64| [y, weight, -2.0 * delta * weight];
    let (a, u) = (array![[alpha_f * ratio]], arr2(&[row(1.0, alpha_f * (1.0 - ratio))]));
    let v = arr2(&[row(1.0, 1.0 - ratio), row(0.0, 1.0 - b[[1, 0]]), row(0.0, -b[[2, 0]])]);
    let inputs = vec![Input::SOLUTION, Input::Nordsieck { order: 1 }, Input::Nordsieck { order: 2 }];
    let block = |matrix: &Array2<f64>, rows, columns| matrix.slice(s![..rows, ..columns]).to_owned();
    let (u_short, inputs_short) = (block(&u, 1, 2), inputs[..2].to_vec());
    if delta == 0.0 {
        let (b, v) = (block(&b, 2, 1), block(&v, 2, 2));
        return Ok((None, Tableau::general(a, b, u_short, v, inputs_short, order)?));
    }
    let weights = vec![(Part::Whole, a.clone(), b.clone())];
    let start = Tableau::assemble(weights, u_short, block(&v, 3, 2), inputs_short, inputs.clone(), 1)?;
    Ok((Some(start), Tableau::general(a, b, u, v, inputs, order)?))
}
