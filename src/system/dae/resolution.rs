//! Whether the steps resolve the algebraic unknowns.
//!
//! A one-step scheme satisfies the algebraic equations at the end of any step, so its estimate does not see a source
//! that oscillates in between. Milne's device does: it compares the candidate with the polynomial through the latest
//! states. The scheme does not rely on that polynomial, so it is held only to half the digits of the tolerance.

use crate::error::Outcome;
use crate::linalg::{Reduce, axpy, typical_size};
use crate::system::newton::tuning;
use crate::system::{Context, Index};

/// The most states that the polynomial goes through, and so the power of the step in its error.
pub const POINTS: usize = 4;
/// Half way through the step, a polynomial misses about this fraction of what the same one misses beyond its points.
const INTERPOLATION_FRACTION: f64 = 0.25;

/// The error of interpolating the algebraic unknowns over the step to the `candidate`, over what is allowed. The best
/// degree counts, since the latest states may span a jump.
pub fn interpolation_error(cx: &mut Context, candidate: &[f64]) -> Outcome<f64> {
    // The factors of M say which unknowns are algebraic. A solution that has just been restored has none.
    if cx.host.equation.index == Index::One && cx.solvers.mass.factors().is_none() {
        let end = cx.host.span.end;
        cx.solvers.mass.factor(&mut cx.host, end, candidate)?;
    }
    let (host, states) = (&mut cx.host, cx.solvers.stages.predictor().recent_states());
    let known = states.times().len().min(POINTS);
    let applies = matches!(host.equation.index, Index::One | Index::Unknown) && known > 1;
    let Some(weights) = host.equation.settings.weights.as_ref().filter(|_| applies) else { return Ok(0.0) };
    let mut work = host.work.take_many(candidate.len());
    let [size, miss, algebraic] = &mut work;
    for (i, size) in size.iter_mut().enumerate() {
        *size = (0..known).fold(candidate[i].abs(), |max, lag| max.max(states.value(lag)[i].abs()));
    }
    let round_off = tuning::ROUND_OFF_OF_STATE * typical_size(candidate);
    let mut squares = [0.0; POINTS];
    for points in 1..=known {
        states.evaluate(points, host.span.end, miss);
        axpy(-1.0, candidate, miss);
        if let Some(factors) = cx.solvers.mass.factors() {
            factors.kernel().component(miss, algebraic);
            std::mem::swap(miss, algebraic);
        }
        miss.iter_mut().for_each(|miss| *miss = (miss.abs() - round_off).max(0.0));
        let scale = INTERPOLATION_FRACTION * host.span.h / (host.span.end - states.times()[points - 1]);
        squares[points - 1] = scale * scale * weights.squares_at_half_the_digits(miss, size);
    }
    host.work.give(work);
    host.sum(&mut squares)?;
    let best = squares[..known].iter().fold(f64::INFINITY, |min, squares| min.min(*squares));
    Ok((best / host.equation.global_size.max(1.0)).sqrt())
}
