//! What the ranks settle between steps, so that none goes on alone.

use super::Solution;
use crate::error::{Cause, Error, OperatorError, Outcome, Result};
use crate::linalg::Reduce;
use crate::operators::Operators;
use crate::system::Span;

const BITS: usize = u64::BITS as usize;
/// A rank that has no valid step attempts this one, times the time if that is above 1.
const STAND_IN_STEP: f64 = 1e-6;

impl Solution {
    /// Sums `values` over all ranks.
    pub(crate) fn sum(&mut self, values: &mut [f64], operators: &mut dyn Operators) -> Outcome {
        self.engine.system_mut().context(operators, Span::default()).host.sum(values)
    }

    /// Passes on what this rank has `checked`, and fails too if another rank has refused its own input.
    pub(crate) fn agree<T, E: From<Error>>(
        &mut self,
        checked: Result<T, E>,
        operators: &mut dyn Operators,
    ) -> Result<T, E> {
        let mut refusals = [f64::from(checked.is_err())];
        self.sum(&mut refusals, operators).map_err(|cause| self.failure(cause))?;
        let value = checked?;
        if refusals != [0.0] {
            return Err(Error::invalid("input", "it was refused on another rank").into());
        }
        Ok(value)
    }

    /// Makes the next sum fail on all ranks, since this one has refused its input for this `error`.
    pub(crate) fn defer_refusal(&mut self, error: &Error, operators: &mut dyn Operators) {
        let cause = Cause::Operator { operator: "input", error: OperatorError::fatal(error.to_string()) };
        _ = self.state_and_context(operators).1.host.fail_locally(cause);
    }

    /// Tells the other ranks of the `error` in this one's step, and returns it. They may be waiting inside an operator, so
    /// this rank attempts a step too, which fails on all at its first sum.
    #[cold]
    pub(super) fn share_refused_step(&mut self, error: Error, operators: &mut dyn Operators) -> Error {
        if self.equation().is_distributed() && self.validate_operators(operators).is_ok() {
            let dt = self.last_valid_step.unwrap_or(STAND_IN_STEP * self.time().abs().max(1.0));
            self.defer_refusal(&error, operators);
            _ = self.attempt_and_accept(dt, operators);
        }
        error
    }

    /// The least of the ranks' numbers. That takes one sum where all are equal, and about log₂(ranks) otherwise.
    ///
    /// Each sum counts the candidates that have each bit set. Those that have the highest disputed bit drop out.
    pub(crate) fn least(&mut self, own: u64, operators: &mut dyn Operators) -> Outcome<u64> {
        if !self.equation().is_distributed() {
            return Ok(own);
        }
        let is_set = |bit: usize| own >> bit & 1 == 1;
        let mut is_candidate = true;
        loop {
            let mut counts: [f64; BITS + 1] =
                std::array::from_fn(|bit| f64::from(is_candidate && (bit == BITS || is_set(bit))));
            self.sum(&mut counts, operators)?;
            let candidates = counts[BITS];
            match (0..BITS).rfind(|&bit| 0.0 < counts[bit] && counts[bit] < candidates) {
                Some(disputed) => is_candidate &= !is_set(disputed),
                None => return Ok((0..BITS).map(|bit| u64::from(counts[bit] > 0.0) << bit).sum()),
            }
        }
    }
}
