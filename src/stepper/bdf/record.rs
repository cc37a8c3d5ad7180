//! The linearisation of a step and of its error estimates.

use super::{BdfStepper, formula};
use crate::linalg::Weighted;
use crate::system::Context;
use crate::system::tape::Tape;
use crate::tableau::Part;

impl BdfStepper {
    /// Records the controlled attempt that was just made.
    pub(super) fn describe(&mut self, cx: &Context, tape: &mut Tape) {
        let ([candidate, known, _], span) = (self.work_slots(), cx.span());
        tape.combine(known, &self.formula.known);
        let vectors = (self.buffers.get(known), self.buffers.get(candidate));
        tape.solve(cx, Part::Whole, (span.end, self.formula.gamma * span.h), vectors, (known, candidate));
        if tape.is_watched {
            self.describe_estimates(cx, tape);
        }
        (0..candidate).rev().for_each(|slot| tape.swap(slot, slot + 1));
    }

    fn describe_estimates(&mut self, cx: &Context, tape: &mut Tape) {
        let ([candidate, work, error], h) = (self.work_slots(), self.attempt.h);
        let Some(order) = self.attempt.order.filter(|_| self.attempt.continues) else {
            // Half the distance from an explicit Euler step, whose derivative is in the slot of the estimate.
            let terms =
                [Weighted::new(0.5, candidate), Weighted::new(-0.5, 0), Weighted::new(-0.5 * h, error)];
            let has_derivative = cx.host.equation.has_derivative(Part::Whole);
            tape.combine(error, &terms[..if has_derivative { 3 } else { 2 }]);
            return tape.mark_estimates(error, None, None);
        };
        let (ages, has_higher) = (self.ages(1.0, h), order + 2 <= self.points);
        let mut estimate = |order: usize, slot: usize| {
            formula::extrapolation(&ages[..=order], &mut self.terms);
            self.terms.push(Weighted::new(-1.0, candidate));
            self.terms.iter_mut().for_each(|term| term.weight /= ages[order]);
            tape.combine(slot, &self.terms);
            slot
        };
        let own = estimate(order, error);
        let lower = (order > 1).then(|| estimate(order - 1, work));
        let higher = has_higher.then(|| estimate(order + 1, error + 1));
        tape.mark_estimates(own, lower, higher);
    }
}
