//! The linearisation of a step, with its order and its weights held fixed.

use super::BdfStepper;
use crate::system::Context;
use crate::system::tape::Tape;
use crate::tableau::Part;

impl BdfStepper {
    /// Writes down the attempt that was just made.
    pub(super) fn describe(&self, cx: &Context, tape: &mut Tape) {
        let ([candidate, known, _], span) = (self.work(), cx.span());
        tape.combine(known, &self.formula.known);
        let vectors = (self.buffers.get(known), self.buffers.get(candidate));
        tape.solve(cx, Part::Whole, (span.end, self.formula.gamma * span.h), vectors, (known, candidate));
        (0..candidate).rev().for_each(|slot| tape.swap(slot, slot + 1));
    }
}
