//! Checking a host's Jacobian against one difference before it is used.
//!
//! A Jacobian that is too small makes Newton's method diverge, which shows. One that is far too large, or infinite as
//! that of √y is at zero, makes every update and every error estimate vanish. Differences then take its place.

use super::assembly::MEANINGFUL_SCALES;
use crate::error::{Outcome, may_retry};
use crate::linalg::{Reduce, axpy, irregular, typical_size};
use crate::system::newton::tuning;
use crate::system::{Host, Point};
use crate::tableau::Part;

/// A change of a residual below this fraction of it may be lost in its round-off.
const ROUND_OFF: f64 = 1e-12;

/// A displacement of `y` in no special direction, above its round-off and within its tolerance. An unknown near zero
/// moves away from it, so that a positive one stays positive. Dirichlet unknowns stay.
pub fn probing_displacement(host: &Host, y: &[f64], out: &mut [f64]) {
    match host.iteration_weights() {
        Some(weights) => {
            out.iter_mut()
                .zip(weights.allowed(y))
                .for_each(|(out, allowed)| *out = tuning::PROBE_TOLERANCE_FRACTION * allowed);
        }
        None => out.fill(tuning::MIN_PROBE * tuning::PROBE_FLOOR * typical_size(y)),
    }
    for (i, (out, &y)) in out.iter_mut().zip(y).enumerate() {
        // A host may leave an unknown uncontrolled, by a tolerance near the largest number.
        let size = if *out < MEANINGFUL_SCALES.end { *out } else { 0.0 }.max(tuning::MIN_PROBE * y.abs())
            * irregular(i);
        let towards_zero = i.count_ones() % 2 == 1 && y.abs() > 2.0 * size;
        *out = host.inward(i, y, size.copysign(if towards_zero { -y } else { y }));
    }
    host.equation.clear_dirichlet(out);
    host.conditions.held.clear_entries(out);
}

/// Whether the `product` with the Jacobian of this part is far above a difference of the residual, in any row.
pub(super) fn is_overstated(
    host: &mut Host,
    part: Part,
    at: Point,
    product: impl FnOnce(&mut Host, &[f64], &mut [f64]) -> Outcome,
) -> Outcome<bool> {
    let mut work = host.work.take_many(at.y.len());
    let [moved, claimed, base, change] = &mut work;
    probing_displacement(host, at.y, moved);
    product(host, moved, claimed)?;
    axpy(1.0, at.y, moved);
    host.residual(part, at, base)?;
    let evaluated = host.residual(part, Point { y: moved, ..at }, change);
    host.equation.clear_dirichlet(claimed);
    let overstated = |i: usize| {
        let seen = (change[i] - base[i]).abs();
        // A change of exactly zero may be lost among terms that cancel, so it proves nothing.
        !claimed[i].is_finite()
            || (seen > 0.0 && claimed[i].abs() > tuning::MAX_OVERSTATEMENT * seen + ROUND_OFF * base[i].abs())
    };
    let found = !may_retry(&evaluated) && evaluated.map(|()| (0..at.y.len()).any(overstated))?;
    host.work.give(work);
    let found = host.total(f64::from(found))? > 0.0;
    if found {
        log::debug!("the Jacobian at t = {} is infinite or far too large, so differences replace it", at.t);
    }
    Ok(found)
}
