//! Assembling the matrices of an equation: from the host's Jacobians, or by differences over coloured columns.

use super::{guard, ydot_differences};
use crate::error::{Cause, OperatorError, Outcome, fail};
use crate::linalg::{Colouring, Difference, Matrix, Reduce, all_finite, axpy, norm_max, norm1, typical_size};
use crate::operators::{OperatorResult, Operators, Provides};
use crate::state::ErrorWeights;
use crate::system::{Host, Point};
use crate::tableau::Part;

/// The terms of a residual cancel, so it is taken to be accurate to 12 digits.
const OF_NONLINEAR_RESIDUAL: Difference = Difference::with_noise(1, 40);
/// The scale of an unknown near zero is so many absolute tolerances, or with none this fraction of the mean unknown.
const TOLERANCES_PER_SCALE: f64 = 1e3;
const MIN_SCALE_FRACTION: f64 = 1e-6;
/// Beside a mass matrix, a row has other units than its unknown. The scale that it suggests is then at most so many
/// times that of an unknown near zero, which keeps the increment near one absolute tolerance, as in IDA.
const MAX_FLOORS_BY_RESIDUAL: f64 = 1e5;
/// An absolute tolerance outside this range stands for none, or for an unknown that is not controlled.
pub(super) const MEANINGFUL_SCALES: std::ops::Range<f64> = 1e-200..1e200;

/// M is taken from a shifted Jacobian whose shift is this many bits above ∂F/∂y, unless that would overflow.
const SHIFT_BITS: i32 = 200;
const MAX_SHIFT: f64 = 1e280;

type Function<'f> = &'f mut dyn FnMut(&mut Host, &[f64], &mut [f64]) -> Outcome;

/// [`jacobian`], but by differences if the host's own is infinite or far too large.
pub fn guarded_jacobian(
    host: &mut Host,
    part: Part,
    at: Point,
    h: f64,
    colouring: &Colouring,
    out: &mut Matrix,
) -> Outcome {
    jacobian(host, part, at, h, colouring, out)?;
    let given = Provides::JACOBIAN
        | Provides::EXPLICIT_JACOBIAN
        | Provides::SHIFTED_JACOBIAN
        | Provides::JACOBIAN_PRODUCT;
    let product = |_: &mut Host, x: &[f64], product: &mut [f64]| {
        out.multiply(x, product);
        Ok(())
    };
    if host.equation.provides.intersects(given) && guard::is_overstated(host, part, at, product)? {
        out.values.fill(0.0);
        add_differences_in_y(host, at, h, colouring, out, &mut |host, y, out| {
            host.residual(part, Point { y, ..at }, out)
        })?;
        out.values.iter_mut().for_each(|value| *value = -*value);
    }
    Ok(())
}

/// `out` = J, the derivative of minus the residual by y. The step `h` gives a size to an unknown that is zero.
pub fn jacobian(
    host: &mut Host,
    part: Part,
    at: Point,
    h: f64,
    colouring: &Colouring,
    out: &mut Matrix,
) -> Outcome {
    host.statistics.jacobians += 1;
    out.values.fill(0.0);
    if host.equation.has(Provides::RESIDUAL) {
        if host.equation.has(Provides::SHIFTED_JACOBIAN) {
            add_shifted_jacobian(host, at, 0.0, out)?;
        } else {
            let residual: Function =
                &mut |host, y, out| host.residual(Part::Implicit, Point { y, ..at }, out);
            add_differences_in_y(host, at, h, colouring, out, residual)?;
        }
        out.values.iter_mut().for_each(|value| *value = -*value);
    } else if host.equation.has_implicit_term() {
        add_term_jacobian(host, Part::Implicit, at, h, colouring, out)?;
    }
    if host.equation.includes_explicit(part) {
        add_term_jacobian(host, Part::Explicit, at, h, colouring, out)?;
    }
    host.conditions.held.clear_matrix(out);
    Ok(())
}

/// Adds the Jacobian of the term E or I.
pub fn add_term_jacobian(
    host: &mut Host,
    term: Part,
    at: Point,
    h: f64,
    colouring: &Colouring,
    out: &mut Matrix,
) -> Outcome {
    let Point { t, y, .. } = at;
    if term == Part::Implicit && host.equation.has(Provides::JACOBIAN) {
        add_from_host(host, "jacobian", out, |operators, out| operators.jacobian(t, y, out))
    } else if term == Part::Explicit && host.equation.has(Provides::EXPLICIT_JACOBIAN) {
        add_from_host(host, "explicit_jacobian", out, |operators, out| operators.explicit_jacobian(t, y, out))
    } else if host.equation.has_jacobian_product(term) {
        add_linear_map(host, colouring, out, &mut |host, x, out| host.jacobian_product(term, t, y, x, out))
    } else {
        add_differences_in_y(host, at, h, colouring, out, &mut |host, y, out| host.term(term, t, y, out))
    }
}

/// `out` = M, the derivative of the residual by y′.
pub fn mass(host: &mut Host, at: Point, colouring: &Colouring, out: &mut Matrix) -> Outcome {
    out.values.fill(0.0);
    if !host.equation.has(Provides::RESIDUAL) {
        return add_linear_map(host, colouring, out, &mut |host, x, out| host.mass_product(at.t, x, out));
    }
    if host.equation.has(Provides::SHIFTED_JACOBIAN) {
        add_shifted_jacobian(host, at, 0.0, out)?;
        // The shift is so large that ∂F/∂y costs ∂F/∂y′ no digits. Where ∂F/∂y′ is zero, ∂F/∂y cancels exactly.
        let largest = norm_max(&out.values).max(1.0);
        let shift = libm::scalbn(1.0, libm::ilogb(largest).saturating_add(SHIFT_BITS));
        if all_finite(&out.values) && shift < MAX_SHIFT {
            let unshifted = host.work.copy_of(&out.values);
            out.values.fill(0.0);
            add_shifted_jacobian(host, at, shift, out)?;
            out.values
                .iter_mut()
                .zip(&unshifted)
                .for_each(|(value, other)| *value = (*value - other) / shift);
            host.work.give([unshifted]);
            return Ok(());
        }
        out.values.fill(0.0);
    }
    ydot_differences::mass(host, at, colouring, out)
}

/// `out` = M x, without assembling M.
pub fn mass_product(host: &mut Host, at: Point, x: &[f64], out: &mut [f64]) -> Outcome {
    if !host.equation.has(Provides::RESIDUAL) {
        return host.mass_product(at.t, x, out);
    }
    let (mut base, mut moved) = (host.work.take(), host.work.copy_of(at.ydot));
    host.residual(Part::Implicit, at, &mut base)?;
    let (difference, scale) = ydot_difference(host, at.ydot, &base)?;
    let increment = difference.along(scale, host.total(norm1(x))? / host.equation.global_size);
    axpy(increment, x, &mut moved);
    host.residual(Part::Implicit, Point { ydot: &moved, ..at }, out)?;
    out.iter_mut().zip(&base).for_each(|(out, base)| *out = (*out - base) / increment);
    host.work.give([base, moved]);
    Ok(())
}

/// The difference in y′, and a scale of y′ that shows above the round-off of the `residual`.
pub(super) fn ydot_difference(host: &mut Host, ydot: &[f64], residual: &[f64]) -> Outcome<(Difference, f64)> {
    let size = 1.0 + host.total(norm1(ydot) + norm1(residual))? / host.equation.global_size.max(1.0);
    Ok((
        if host.equation.is_nonlinear_in_ydot() { OF_NONLINEAR_RESIDUAL } else { Difference::OF_LINEAR },
        size,
    ))
}

fn add_shifted_jacobian(
    host: &mut Host,
    Point { t, y, ydot }: Point,
    shift: f64,
    out: &mut Matrix,
) -> Outcome {
    add_from_host(host, "shifted_jacobian", out, |operators, out| {
        operators.shifted_jacobian(t, y, ydot, shift, out)
    })
}

/// Calls an operator that adds to a matrix.
fn add_from_host(
    host: &mut Host,
    operator: &'static str,
    out: &mut Matrix,
    call: impl FnOnce(&mut dyn Operators, &mut Matrix) -> OperatorResult,
) -> Outcome {
    let result = out.add_from(host.work, |matrix| call(host.operators, matrix));
    let stray = out.stray.take();
    host.check(operator, result)?;
    let Some((row, column)) = stray else { return Ok(()) };
    let error = OperatorError::fatal(format!("entry ({row}, {column}) lies outside the matrix's structure"));
    fail(Cause::Operator { operator, error })
}

fn add_linear_map(host: &mut Host, colouring: &Colouring, out: &mut Matrix, map: Function) -> Outcome {
    let (zeros, ones) = (host.work.filled(0.0), host.work.filled(1.0));
    add_differences(host, &zeros, &zeros, &ones, colouring, out, map)?;
    host.work.give([zeros, ones]);
    Ok(())
}

/// The scale that its absolute tolerance gives to unknown `j`.
pub(super) fn scale_near_zero(weights: &ErrorWeights, j: usize) -> Option<f64> {
    Some(TOLERANCES_PER_SCALE * weights.absolute(j)).filter(|scale| MEANINGFUL_SCALES.contains(scale))
}

/// Each unknown is its own scale. One near zero takes its tolerance, or the distance that the step `h` moves it.
fn add_differences_in_y(
    host: &mut Host,
    at: Point,
    h: f64,
    colouring: &Colouring,
    out: &mut Matrix,
    function: Function,
) -> Outcome {
    let [mut base, mut increments] = host.work.take_many(at.y.len());
    function(host, at.y, &mut base)?;
    let typical = typical_size(at.y);
    for (j, increment) in increments.iter_mut().enumerate() {
        let tolerance = host.iteration_weights().and_then(|weights| scale_near_zero(weights, j));
        let floor = tolerance.unwrap_or(MIN_SCALE_FRACTION * typical);
        let mut by_function = (h * base[j]).abs();
        if tolerance.is_some() && host.equation.mass.is_some() {
            by_function = by_function.min(MAX_FLOORS_BY_RESIDUAL * floor);
        }
        let motion = (h * at.ydot[j]).abs().max(by_function).min(typical);
        *increment = Difference::FORWARD.increment(at.y[j].abs().max(motion).max(floor)).copysign(at.y[j]);
        *increment = host.inward(j, at.y[j], *increment);
    }
    add_differences(host, at.y, &base, &increments, colouring, out, function)?;
    host.work.give([base, increments]);
    Ok(())
}

/// Adds the forward differences of `function`, which is `base` at `x`.
pub(super) fn add_differences(
    host: &mut Host,
    x: &[f64],
    base: &[f64],
    increments: &[f64],
    colouring: &Colouring,
    out: &mut Matrix,
    function: Function,
) -> Outcome {
    let (mut moved, mut change) = (host.work.copy_of(x), host.work.take());
    for group in colouring.groups() {
        group.iter().for_each(|&column| moved[column] += increments[column]);
        function(host, &moved, &mut change)?;
        axpy(-1.0, base, &mut change);
        for &column in group {
            let scale = 1.0 / (moved[column] - x[column]);
            out.column(column).for_each(|(row, place)| out.values[place] += scale * change[row]);
            moved[column] = x[column];
        }
    }
    host.work.give([moved, change]);
    Ok(())
}
