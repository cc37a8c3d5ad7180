//! Sums over the ranks, which also carry failures from one rank to all.
//!
//! A rank that fails cannot just return, since the others may be waiting for it inside an operator. So it goes on,
//! and every rank returns the failure from the next sum.

use super::System;
use crate::error::{Cause, Error, Outcome, Result, fail};
use crate::linalg::Workspace;
use crate::operators::{Operators, Provides};

#[derive(Default)]
pub(super) struct Communicator {
    /// A failure on this rank that the others have not heard of yet.
    pending: Option<Box<Cause>>,
}

impl Communicator {
    /// Keeps a failure for the next sum: the first, unless a later one rules out a retry.
    pub fn defer(&mut self, cause: Cause) {
        if self.pending.as_ref().is_none_or(|first| first.may_retry() && !cause.may_retry()) {
            self.pending = Some(Box::new(cause));
        }
    }

    /// Returns the deferred failure, on this rank alone.
    pub fn take_failure(&mut self) -> Outcome {
        self.pending.take().map_or(Ok(()), Err)
    }

    /// Sums `values`, together with two more numbers: the ranks that failed, and those that failed for good.
    pub fn sum(
        &mut self,
        operators: &mut dyn Operators,
        work: &mut Workspace,
        values: &mut [f64],
    ) -> Outcome {
        let count = values.len();
        let own = self.pending.take();
        let mut message = work.take_of(count + 2);
        message[..count].copy_from_slice(values);
        message[count] = f64::from(own.is_some());
        message[count + 1] = f64::from(own.as_ref().is_some_and(|cause| !cause.may_retry()));
        let result = operators.all_reduce(&mut message);
        values.copy_from_slice(&message[..count]);
        let failed = message[count] != 0.0;
        let retry = message[count + 1] == 0.0;
        work.give([message]);
        match (result, own) {
            (Err(error), _) => fail(Cause::Operator { operator: "all_reduce", error }),
            (_, Some(cause)) if cause.may_retry() == retry => Err(cause),
            _ if failed => fail(Cause::OtherRank { retry }),
            _ => Ok(()),
        }
    }
}

/// Counts the unknowns of all ranks. It fails on all if any rank's `system` was refused, or if they do not all start
/// the same integration at the time `t`, which would leave some waiting for ever.
pub(super) fn agree_to_start(
    system: Result<System>,
    t: f64,
    operators: &mut dyn Operators,
) -> Result<System> {
    if !operators.provides().contains(Provides::ALL_REDUCE) {
        return system;
    }
    // Ranks, refusals, unknowns, and for each bit of a checksum of the choices, the ranks on which it is set.
    let mut sums = [0.0; 3 + u32::BITS as usize];
    sums[0] = 1.0;
    sums[1] = f64::from(system.is_err());
    if let Ok(System { equation, policy, .. }) = &system {
        let settings = &equation.settings;
        let imposition = equation.lifting().map(|lifting| lifting.imposition);
        let options = (&settings.scheme, imposition, policy, settings.solver_tolerance);
        let options = (options, settings.unknown_indices.is_some(), settings.bounds.is_some());
        let choices =
            format!("{t:?} {options:?} {:?}", (equation.provides, equation.mass, &equation.linear_solver));
        let checksum = crc32fast::hash(choices.as_bytes());
        sums[2] = equation.size as f64;
        sums[3..].iter_mut().zip(0..).for_each(|(sum, bit)| *sum = f64::from(checksum >> bit & 1));
    }
    operators.all_reduce(&mut sums).map_err(|error| Error::invalid("all-reduce hook", error.to_string()))?;
    let mut system = system?;
    let [ranks, refusals, unknowns, bits @ ..] = sums;
    if refusals > 0.0 {
        return Err(Error::invalid("input", "it was refused on another rank"));
    }
    if bits.iter().any(|&count| count != 0.0 && count != ranks) {
        return Err(Error::invalid(
            "input",
            "the ranks differ in their scheme, start time, operators or options",
        ));
    }
    system.equation.global_size = unknowns;
    system.statistics.reductions += 1;
    Ok(system)
}
