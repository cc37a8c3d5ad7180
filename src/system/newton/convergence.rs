//! When Newton's method has converged, and when it is no longer worth going on.

use super::Contraction;
use super::tuning::*;

/// What an iteration aims at.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    /// A fraction of the tolerances of error control.
    ErrorTolerance,
    /// The relative solver tolerance, which is round-off unless the caller chose another.
    SolverTolerance,
}

/// The size of an update.
#[derive(Clone, Copy, Debug)]
pub struct UpdateSize {
    /// Unknown by unknown, in units of the target.
    pub weighted: f64,
    /// Relative to the whole state. It is measured only for [`Target::SolverTolerance`].
    pub relative: Option<f64>,
}

impl UpdateSize {
    /// This size, but no update counts as small while it is more than one of these `tolerances`.
    pub fn at_least(self, tolerances: f64) -> Self {
        if tolerances > 1.0 { Self { weighted: self.weighted.max(tolerances), relative: None } } else { self }
    }

    pub fn is_below(&self, fraction_of_state: f64) -> bool {
        self.relative.is_some_and(|relative| relative <= fraction_of_state)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Converged,
    Continue,
    /// The iteration diverges, or is too slow.
    GiveUp,
}

/// How fast an iteration converges.
#[derive(Clone, Copy)]
pub struct Rates {
    /// The ratio of the last two updates.
    pub measured: f64,
    /// The rate that is relied on, which also takes earlier iterations into account.
    pub assumed: f64,
}

/// Follows the sizes of the updates (Hairer and Wanner, Solving ODEs II, IV.8).
pub struct Monitor {
    pub rates: Rates,
    updates: usize,
    previous: Option<f64>,
}

impl Monitor {
    /// The first update may rely on the `expected_rate`.
    pub fn new(expected_rate: f64) -> Self {
        Self { rates: Rates { measured: 0.0, assumed: expected_rate }, updates: 0, previous: None }
    }

    /// Judges an update of the simplified iteration. With a `fresh` Jacobian a stall can be put down to round-off.
    pub fn judge_simplified(&mut self, size: UpdateSize, target: Target, fresh: bool) -> Verdict {
        self.updates += 1;
        if !size.weighted.is_finite() {
            return Verdict::GiveUp;
        }
        if size.weighted == 0.0 {
            return Verdict::Converged;
        }
        let first = self.updates == 1;
        if let Some(previous) = self.previous.replace(size.weighted) {
            let measured = size.weighted / previous;
            let doubted = target == Target::ErrorTolerance && !fresh && measured > LINEAR_RATE;
            let assumed = if doubted { measured.max(MAX_RATE_DROP * self.rates.assumed) } else { measured };
            self.rates = Rates { measured, assumed };
        }
        let rate = self.rates.assumed;
        let remaining = if rate < 1.0 { size.weighted * rate / (1.0 - rate) } else { f64::INFINITY };
        let (converged, max_updates) = match target {
            Target::ErrorTolerance => {
                (remaining <= 1.0 || (fresh && size.weighted <= NEGLIGIBLE_UPDATE), MAX_ITERATIONS_CONTROLLED)
            }
            Target::SolverTolerance => {
                let allowed = if size.weighted <= 1.0 { 1.0 } else { PREDICTED_FRACTION };
                let predicted = !first && remaining <= allowed && size.weighted <= NEAR_TARGET;
                let round_off = if fresh { STALL_WITH_FRESH_JACOBIAN } else { STALL_WITH_OLD_JACOBIAN };
                let stalled = !first && rate > STALLED_RATE && size.is_below(round_off);
                (predicted || stalled || (fresh && size.weighted <= 1.0), MAX_ITERATIONS_FIXED)
            }
        };
        let left = max_updates.saturating_sub(self.updates);
        let will_converge = remaining * self.rates.measured.powi(left as i32) <= 1.0;
        // Near round-off, the next update shows whether this is the stall.
        let may_stall = rate < 1.0 && size.is_below(STALL_WITH_FRESH_JACOBIAN);
        if converged {
            Verdict::Converged
        } else if first || (left > 0 && (will_converge || may_stall)) {
            Verdict::Continue
        } else {
            Verdict::GiveUp
        }
    }

    /// Judges the last update again, now that the `contraction` of the iteration is measured. A Jacobian that does not
    /// fit is given up at once: the error is the update over 1 − rate, and the rate is not known that well.
    pub fn judge_contraction(&mut self, contraction: Contraction) -> Verdict {
        // A Jacobian that is too small makes the updates grow, which shows without this.
        let stall =
            if contraction.eigenvalue < MAX_STALL_EIGENVALUE { contraction.eigenvalue.max(0.0) } else { 0.0 };
        let rate = if self.updates == 1 { contraction.norm.max(stall) } else { stall };
        if stall > MAX_CONTRACTION {
            Verdict::GiveUp
        } else if self.previous.unwrap_or(0.0) * rate <= (1.0 - rate).abs()
            && (rate < 1.0 || self.updates > 1)
        {
            Verdict::Converged
        } else if self.updates < MAX_ITERATIONS_CONTROLLED {
            Verdict::Continue
        } else {
            Verdict::GiveUp
        }
    }

    /// Judges an update of the damped iteration, whose Jacobian is exact and whose rate tells nothing far from the root.
    pub fn judge_damped(&mut self, size: UpdateSize) -> Verdict {
        self.updates += 1;
        let stalled =
            self.previous.replace(size.weighted).is_some_and(|last| size.weighted > STALLED_RATE * last);
        if size.weighted <= 1.0 || (stalled && size.is_below(STALL_DAMPED)) {
            Verdict::Converged
        } else if self.updates < MAX_ITERATIONS_DAMPED {
            Verdict::Continue
        } else {
            Verdict::GiveUp
        }
    }
}
