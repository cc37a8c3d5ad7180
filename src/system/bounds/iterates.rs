//! Keeping the iterates of Newton's method within the bounds. A vector may hold several stages, one after another.

use super::slack;
use crate::error::Outcome;
use crate::linalg::{Reduce, axpy};
use crate::system::Host;

/// A step that would cross a bound covers this fraction of the way to it, since the equation may be singular there.
const FRACTION_TO_BOUND: f64 = 0.9;

/// The bound that the entry at this `place` would cross with this `value`. A held unknown has none: the operators do
/// not see its stage values.
fn crossed(host: &Host, place: usize, value: f64) -> Option<f64> {
    let unknown = place % host.equation.size;
    let bound = host.equation.settings.bounds.as_ref()?.crossed(unknown, value)?;
    (!host.conditions.held.contains(unknown)).then_some(bound)
}

/// The bound that an `update` takes the entry `x` across, if it starts inside.
fn crossed_by(host: &Host, place: usize, x: f64, update: f64) -> Option<f64> {
    crossed(host, place, x + update).filter(|_| crossed(host, place, x).is_none())
}

/// Brings a first guess inside: most of the way from the `last_state` to the bound, or with none, to its mirror image.
#[inline]
pub fn confine_guess(host: &Host, last_state: Option<&[f64]>, x: &mut [f64]) {
    let Some(bounds) = &host.equation.settings.bounds else { return };
    x.chunks_mut(host.equation.size.max(1)).for_each(|stage| host.conditions.held.put_on_bounds(stage));
    for (place, x) in x.iter_mut().enumerate() {
        if let Some(bound) = crossed(host, place, *x) {
            let unknown = place % host.equation.size;
            let inside = last_state.map_or(bound - *x, |y| (1.0 - FRACTION_TO_BOUND) * (y[unknown] - bound));
            *x = bounds.nearest(unknown, bound + inside);
        }
    }
}

/// Shortens the entries of an `update` that cross a bound by less than the slack. Returns whether any crosses one by
/// more, on any rank. Such an entry stays whole, since convergence is judged on it.
///
/// An ODE's stage whose `known` part is outside may have no root inside, however short the step. Such an entry is left
/// free, and the terms see the nearest state inside.
#[inline]
pub fn trim(host: &mut Host, known: &[f64], x: &[f64], update: &mut [f64]) -> Outcome<bool> {
    if host.equation.settings.bounds.is_none() {
        return Ok(false);
    }
    let slack = slack(host, x);
    // An unknown of an ODE lands on the bound, where it can be held.
    let fraction = if host.equation.mass.is_none() { 1.0 } else { FRACTION_TO_BOUND };
    let mut is_cut = false;
    for (place, (x, update)) in x.iter().zip(update).enumerate() {
        let Some(bound) = crossed_by(host, place, *x, *update) else { continue };
        if (x + *update - bound).abs() <= slack(place % host.equation.size, bound) {
            *update = fraction * (bound - x);
            // Rounding must not leave it outside.
            if crossed(host, place, x + *update).is_some() {
                *update *= 1.0 - f64::EPSILON;
            }
        } else if host.equation.mass.is_some() || crossed(host, place, known[place]).is_none() {
            is_cut = true;
        }
    }
    Ok(host.total(f64::from(is_cut))? > 0.0)
}

/// Adds the `update` to `x`, with each entry cut on its own, so that one at its bound does not stop the others.
pub fn add_cut_entries(host: &Host, update: &[f64], x: &mut [f64]) {
    for (place, (x, update)) in x.iter_mut().zip(update).enumerate() {
        *x += crossed_by(host, place, *x, *update).map_or(*update, |bound| FRACTION_TO_BOUND * (bound - *x));
    }
}

/// Adds as much of the `update` to `x` as stays inside, and so keeps its direction. It is for one rank.
pub fn add_cut_multiple(host: &Host, update: &[f64], x: &mut [f64]) {
    let multiple =
        |i: usize| Some(FRACTION_TO_BOUND * (crossed_by(host, i, x[i], update[i])? - x[i]) / update[i]);
    axpy((0..x.len()).filter_map(multiple).fold(1.0, f64::min), update, x);
}
