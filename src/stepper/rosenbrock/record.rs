//! The linearisation of a step.
//!
//! A stage is M k = h f(Y) + h (J v + τ ∂f/∂t), with v = Σⱼ₍ⱼ≤ᵢ₎ γᵢⱼkⱼ and τ = γᵢh. The bracket is the derivative of f along
//! (v, τ), so its variation holds second derivatives. Mixed derivatives commute, so they are the derivative of the
//! variation of f along that line, which is taken by differences. The line depends on the solution alone, and
//! so the tangent and the adjoint stay transposes of each other.

use super::{FIRST_U, RosenbrockStepper, STATE, SUM, VALUE};
use crate::error::Outcome;
use crate::linalg::{Weighted, axpy, norm_max};
use crate::system::Context;
use crate::system::tape::{Tape, Weights};
use crate::tableau::Part;

/// The derivative at 0 from the values at 1 to 5, to fourth order. The step may start on a corner of f, so 0 is left out.
const DERIVATIVE: [f64; 5] = [-77.0 / 12.0, 214.0 / 12.0, -234.0 / 12.0, 122.0 / 12.0, -25.0 / 12.0];
const FOURTH_DIFFERENCE: [f64; 5] = [1.0, -4.0, 6.0, -4.0, 1.0];
/// The spacings that are tried, as fractions of (v, τ).
const SPACINGS: [f64; 3] = [1.0 / 128.0, 1.0 / 1024.0, 1.0 / 8192.0];
/// f is smooth over a spacing if its fourth difference is below this fraction of its first, row by row.
const MAX_ROUGHNESS: f64 = 1e-5;
/// Round-off is allowed for as this fraction of the largest first difference.
const NOISE: f64 = 1e-9;

impl RosenbrockStepper {
    fn sum(&self, terms: &[Weighted], out: &mut [f64]) {
        out.fill(0.0);
        terms.iter().for_each(|term| axpy(term.weight, self.buffers.get(term.slot), out));
    }

    /// Records the attempt that was just made.
    pub(super) fn describe(&self, cx: &mut Context, tape: &mut Tape) -> Outcome {
        let (span, y, mut line) = (cx.span(), self.buffers.get(STATE), cx.host.work.take());
        let mut sum = cx.host.work.take();
        let (h, start) = (span.h, tape.point(span.start, y.iter().copied()));
        for (i, stage) in self.stages.iter().enumerate() {
            // The slot takes the variation of k first, and then that of u.
            let k = FIRST_U + i;
            let (of_u, of_sum) = if stage.diagonal == 0.0 {
                (1.0, 0.0)
            } else {
                (1.0 / stage.diagonal, -1.0 / stage.diagonal)
            };
            self.sum(&stage.sum, &mut sum);
            let ydot = self.buffers.get(k).iter().zip(&sum).map(|(u, s)| (of_u * u + of_sum * s) / h);
            self.sum(&stage.value, &mut line);
            let at = tape.point_with_ydot(cx, span.at(stage.c), &line, ydot);
            tape.combine(VALUE, &stage.value);
            tape.product(Part::Whole, at, Weights::variation(h), (VALUE, k), false);
            if !stage.sum.is_empty() {
                tape.combine(SUM, &stage.sum);
                tape.product(Part::Whole, start, Weights::jacobian(h), (SUM, k), true);
            }
            line.copy_from_slice(if stage.diagonal == 0.0 { &sum } else { self.buffers.get(k) });
            let spacing = spacing(cx, y, &line, stage.gamma)?;
            for (j, weight) in DERIVATIVE.iter().enumerate() {
                let distance = (j + 1) as f64 * spacing;
                let point = y.iter().zip(&line).map(|(y, v)| y + distance * v);
                let at = tape.point(span.start + distance * stage.gamma * h, point);
                tape.product(Part::Whole, at, Weights::variation(h * weight / spacing), (STATE, k), true);
            }
            tape.invert(Part::Whole, start, h * stage.diagonal, k);
            if stage.diagonal != 0.0 {
                let terms = [Weighted::new(stage.diagonal, k), Weighted::new(1.0, SUM)];
                tape.combine(k, &terms[..if stage.sum.is_empty() { 1 } else { 2 }]);
            }
        }
        cx.host.work.give([line, sum]);
        tape.combine(VALUE, &self.result);
        if let Some((terms, _)) = self.estimate.as_ref().filter(|_| tape.is_watched) {
            tape.combine(SUM, terms);
            tape.mark_estimates(SUM, None, None);
        }
        if !self.stiffly_accurate {
            tape.constrain(cx, span.end, self.buffers.get(VALUE), VALUE);
        }
        tape.swap(STATE, VALUE);
        Ok(())
    }
}

/// The widest spacing over which f is smooth, signed so that the times lie within the step. Differences of the
/// Jacobian across a corner of f would be huge. If f is rough over all of them, that is its round-off.
fn spacing(cx: &mut Context, y: &[f64], line: &[f64], gamma: f64) -> Outcome<f64> {
    let mut work = cx.host.work.take_many(y.len());
    let [point, value, roughness, change] = &mut work;
    let (span, sign, mut found) = (cx.span(), if gamma < 0.0 { -1.0 } else { 1.0 }, SPACINGS[0]);
    for spacing in SPACINGS {
        roughness.fill(0.0);
        change.fill(0.0);
        for (j, weight) in FOURTH_DIFFERENCE.into_iter().enumerate() {
            let distance = (j + 1) as f64 * sign * spacing;
            point.copy_from_slice(y);
            axpy(distance, line, point);
            cx.host.rhs(span.start + distance * gamma * span.h, point, value)?;
            axpy(weight, value, roughness);
            axpy(j as f64 - 2.0, value, change);
        }
        let noise = NOISE * norm_max(&*change);
        if roughness
            .iter()
            .zip(&*change)
            .all(|(rough, change)| rough.abs() <= MAX_ROUGHNESS * change.abs() + noise)
        {
            found = spacing;
            break;
        }
    }
    cx.host.work.give(work);
    Ok(sign * found)
}
