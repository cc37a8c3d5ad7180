//! ∂F/∂y′ by differences, when nothing says in which units y′ comes.
//!
//! The increments suit the size of the whole residual. Where F is nonlinear in y′, a column is taken again if its
//! increment may have been too wide, or was lost in round-off.

use super::assembly::{add_differences, scale_near_zero, ydot_difference};
use crate::error::{Outcome, may_retry};
use crate::linalg::{Colouring, Matrix, all_finite};
use crate::system::{Host, Point};
use crate::tableau::Part;

/// A difference in y′ is checked by a narrower one if the residual's scale and the unknown's own differ by this factor. That one is taken if
/// its slope is below this fraction of the wide one's.
const MAX_YDOT_SCALE_RATIO: f64 = 1024.0;
const MAX_SLOPE_FRACTION: f64 = 0.9;
/// The state is taken to change by at least this fraction of itself in a step.
const MIN_CHANGE_IN_STEP: f64 = 1e-6;
/// An increment that leaves no trace grows by this factor, up to so many times.
const WIDENING: f64 = 65536.0;
const MAX_WIDENINGS: usize = 5;

/// `out` = ∂F/∂y′.
pub(super) fn mass(host: &mut Host, at: Point, colouring: &Colouring, out: &mut Matrix) -> Outcome {
    let [mut base, mut increments, mut own, origin] = [(); 4].map(|()| host.work.filled(0.0));
    host.residual(Part::Implicit, at, &mut base)?;
    let is_nonlinear = host.equation.is_nonlinear_in_ydot();
    // A poor guess may overflow the residual, but a constant matrix is the same at any state.
    let mut at = at;
    if !is_nonlinear && !all_finite(&base) {
        at.y = &origin;
        host.residual(Part::Implicit, at, &mut base)?;
    }
    let (difference, common) = ydot_difference(host, at.ydot, &base)?;
    own.fill(common);
    if is_nonlinear {
        own_ydot_scales(host, at, &mut own);
    }
    let mut take = |host: &mut Host, scale: &dyn Fn(f64) -> f64, out: &mut Matrix| {
        increments
            .iter_mut()
            .zip(&own)
            .for_each(|(increment, &own)| *increment = difference.increment(scale(own)));
        out.values.fill(0.0);
        add_differences(host, at.ydot, &base, &increments, colouring, out, &mut |host, ydot, out| {
            host.residual(Part::Implicit, Point { ydot, ..at }, out)
        })
    };
    take(host, &|own| own.max(common), out)?;
    if own.iter().any(|own| own.min(common) * MAX_YDOT_SCALE_RATIO < own.max(common)) {
        let wide = host.work.copy_of(&out.values);
        take(host, &|own| own.min(common), out)?;
        for column in 0..out.size() {
            let narrow = column_size(out, &out.values, column);
            if !(narrow > 0.0 && narrow < MAX_SLOPE_FRACTION * column_size(out, &wide, column)) {
                out.column(column).for_each(|(_, place)| out.values[place] = wide[place]);
            }
        }
        host.work.give([wide]);
    }
    // Before the first step nothing is known of y′, and a column that is lost would pass for an algebraic unknown.
    if is_nonlinear && host.span.h == 0.0 {
        recover_lost_columns(out, |widening, out| take(host, &|_| widening * common, out))?;
    }
    host.work.give([base, increments, own, origin]);
    Ok(())
}

/// Widens the increments of the zero columns of `mass`. The first to leave a trace is mostly round-off, so the next is
/// the one that counts.
fn recover_lost_columns(mass: &mut Matrix, mut take: impl FnMut(f64, &mut Matrix) -> Outcome) -> Outcome {
    let is_zero = |&column: &usize| column_size(mass, &mass.values, column) == 0.0;
    let mut lost: Vec<usize> = (0..mass.size()).filter(is_zero).collect();
    if lost.is_empty() {
        return Ok(());
    }
    let (mut wider, mut widening) = (mass.clone(), 1.0);
    for _ in 0..MAX_WIDENINGS {
        widening *= WIDENING;
        let taken = take(widening, &mut wider);
        if may_retry(&taken) {
            break;
        }
        taken?;
        lost.retain(|&column| {
            let had_trace = column_size(mass, &mass.values, column) > 0.0;
            if column_size(&wider, &wider.values, column).is_finite() {
                mass.column(column).for_each(|(_, place)| mass.values[place] = wider.values[place]);
            }
            !had_trace
        });
    }
    Ok(())
}

/// The sum of the sizes in a column of `values`, which are laid out like those of `shape`.
fn column_size(shape: &Matrix, values: &[f64], column: usize) -> f64 {
    shape.column(column).map(|(_, place)| values[place].abs()).sum()
}

/// Under error control, `out` = the scale of each y′ in its own units: its size, or what it would be if its unknown
/// changed as fast as the whole state.
fn own_ydot_scales(host: &Host, at: Point, out: &mut [f64]) {
    let h = host.span.h.abs();
    let Some(weights) = host.equation.settings.weights.as_ref().filter(|_| h > 0.0) else { return };
    let size = |j: usize| at.y[j].abs().max(scale_near_zero(weights, j).unwrap_or(0.0));
    let [speed, length] = [at.ydot, at.y].map(|x| weights.squares(x, at.y, at.y).sqrt());
    let rate = (h * speed / length.max(1.0)).clamp(MIN_CHANGE_IN_STEP, 1.0) / h;
    out.iter_mut().zip(0..).for_each(|(scale, j)| *scale = at.ydot[j].abs().max(rate * size(j)));
}
