//! A second error estimate for explicit multistep formulas.
//!
//! Such a formula extrapolates past derivatives, so its result knows nothing of what happened within the step. The
//! derivative at the end does, and its distance from the extrapolated one estimates the error, as the corrector of a
//! predictor–corrector pair does.

use super::GlmStepper;
use crate::error::Outcome;
use crate::linalg::{Weighted, axpy};
use crate::system::Context;
use crate::system::tape::Tape;

impl GlmStepper {
    /// The terms of that estimate for the last attempt, and the λ of the formula's implicit part.
    fn end_check(&self) -> Option<(impl Iterator<Item = Weighted>, f64)> {
        let (phase, h) = (&self.phases[self.attempted.0], self.attempted.1);
        let formula = phase.multistep.as_ref().filter(|_| self.attempted.0 == self.steady())?;
        let (newest, past) = phase.plan.extrapolated_derivatives()?;
        let age = move |lag: usize| 1.0 + self.past[..lag].iter().sum::<f64>() / h;
        let scale = h / (past.clone().count() + 1) as f64;
        let extrapolation = past.clone().map(move |(lag, slot)| {
            let others = past.clone().filter(|other| other.0 != lag).map(|other| age(other.0));
            Weighted::new(-scale * others.map(|other| other / (other - age(lag))).product::<f64>(), slot)
        });
        Some((extrapolation.chain([Weighted::new(scale, newest)]), formula.diagonal().max(0.0) * h))
    }

    /// Its norm, in tolerances; zero for other schemes.
    pub(super) fn error_at_end(&self, cx: &mut Context) -> Outcome<f64> {
        let Some((terms, lambda)) = self.end_check() else { return Ok(0.0) };
        let mut miss = cx.host.work.filled(0.0);
        terms.for_each(|term| axpy(term.weight, self.buffers.get(term.slot), &mut miss));
        let (state, candidate) =
            (self.buffers.get(0), self.buffers.get(self.phases[self.attempted.0].plan.result));
        let mut missed = cx.host.error_norm(&miss, state, candidate)?;
        if missed > 1.0 && lambda != 0.0 {
            cx.filter_error(lambda, state, &mut miss)?;
            missed = cx.host.error_norm(&miss, state, candidate)?;
        }
        cx.host.work.give([miss]);
        Ok(missed)
    }

    /// Writes it on the tape, in a slot beyond the plan's.
    pub(super) fn record_end_check(&self, cx: &Context, tape: &mut Tape) {
        let Some((terms, lambda)) = self.end_check() else { return };
        let slot = self.phases[self.attempted.0].plan.slots;
        tape.combine(slot, &terms.collect::<Vec<_>>());
        if lambda != 0.0 {
            tape.filter(cx, lambda, self.buffers.get(0), slot);
        }
        tape.mark_end_check(slot);
    }
}
