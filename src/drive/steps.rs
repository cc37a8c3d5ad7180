//! Who chooses the steps: the caller, or error control.

use super::controlled::ControlledSteps;
use super::controller::ErrorHistory;
use super::events::RootFinder;
use super::fixed::FixedSteps;
use super::heading::{Heading, resolution};
use super::hooks::Action;
use super::run::Run;
use super::trouble::Watchdog;
use super::tuning::FIXED_STRETCH;
use crate::error::{Cause, Error, Outcome, Result};
use crate::operators::Operators;
use crate::solution::{Clock, Solution};
use crate::state::{Damaged, Decoder, Encoder};
use crate::stepper::StepMode;

#[derive(Debug)]
pub(super) enum Steps {
    Fixed(FixedSteps),
    Controlled(ControlledSteps),
}

impl Steps {
    /// `step` is the fixed step, or the first one under error control.
    pub fn new(solution: &Solution, step: Option<f64>) -> Result<Self> {
        if solution.is_adaptive() {
            return Ok(Self::Controlled(ControlledSteps::new(step, ErrorHistory::default())));
        }
        let step = step
            .ok_or_else(|| Error::invalid("control", "give a step, or start the solution with tolerances"))?;
        Ok(Self::Fixed(FixedSteps::new(step, None)))
    }

    /// The size of the next step, if it is known.
    pub fn size(&self) -> Option<f64> {
        match self {
            Self::Fixed(fixed) => Some(fixed.size()),
            Self::Controlled(controlled) => controlled.size(),
        }
    }

    /// Whether the target takes a step. If it is within round-off of the time, the clock may just be moved there.
    pub fn needs_step<O: Operators>(&self, run: &mut Run<O>, heading: Heading) -> Result<bool> {
        let (now, target) = (run.solution.time(), heading.target);
        let distance = (target - now).abs();
        if distance > resolution(now) {
            return Ok(true);
        }
        match self {
            Self::Controlled(controlled) => {
                run.with_error_context(|run| controlled.remainder_matters(run, heading))
            }
            Self::Fixed(fixed) => {
                if distance > FIXED_STRETCH * fixed.size() {
                    log::warn!(
                        "the times {now} and {target} differ only by round-off, so no step is taken between them; \
                         count the time from a nearer origin"
                    );
                }
                Ok(false)
            }
        }
    }

    /// An accepted step of `h` has been taken back for this `cause`. Fails unless a shorter one is to be tried.
    pub fn retry_shorter<O: Operators>(&mut self, run: &Run<O>, h: f64, cause: Box<Cause>) -> Outcome {
        match self {
            // The replay of a recorded run would not meet the failure, and so would take other steps.
            Self::Controlled(controlled)
                if cause.may_retry() && run.solution.recorded_attempt().is_none() =>
            {
                controlled.retry_shorter(run, h, cause)
            }
            _ => Err(cause),
        }
    }

    /// Takes one accepted step, unless events block the way. It then handles those, and returns their action.
    pub fn step<O: Operators>(
        &mut self,
        run: &mut Run<O>,
        heading: Heading,
        root_finder: &mut RootFinder,
        watchdog: &mut Watchdog,
    ) -> Result<Option<Action>> {
        match self {
            Self::Fixed(fixed) => fixed.step(run, heading).map(|()| None),
            Self::Controlled(controlled) => controlled.step(run, heading, root_finder, watchdog),
        }
    }

    pub fn mode(&self) -> StepMode {
        match self {
            Self::Fixed(_) => StepMode::Fixed,
            Self::Controlled(_) => StepMode::Controlled,
        }
    }

    /// The state or the equation has jumped.
    pub fn restart(&mut self, solution: &Solution) {
        if let Self::Controlled(controlled) = self {
            controlled.restart(solution);
        }
    }

    /// A checkpoint has the fields of both kinds, and among them the time up to which outputs are `served`.
    pub fn save(&self, served: Option<f64>, encoder: &mut dyn Encoder) {
        let (grid_point, errors) = match self {
            Self::Fixed(fixed) => (fixed.grid_point(), ErrorHistory::default()),
            Self::Controlled(controlled) => (None, controlled.errors()),
        };
        encoder.value(self.size().unwrap_or(0.0));
        encoder.optional(served);
        encoder.flag(grid_point.is_some());
        if let Some(point) = grid_point {
            point.save(encoder);
        }
        errors.save(encoder);
    }

    /// Returns the time up to which outputs were served.
    pub fn load(&mut self, decoder: &mut dyn Decoder) -> Result<Option<f64>, Damaged> {
        let step = Some(decoder.value()?).filter(|&step| step >= 0.0).ok_or(Damaged)?;
        let served = decoder.optional()?;
        let grid_point = if decoder.flag()? { Some(Clock::load(decoder)?) } else { None };
        let errors = ErrorHistory::load(decoder)?;
        match self {
            Self::Fixed(fixed) if step == fixed.size() => *fixed = FixedSteps::new(step, grid_point),
            // The caller has chosen another fixed step, which starts a grid of its own.
            Self::Fixed(_) => {}
            Self::Controlled(controlled) => {
                *controlled = ControlledSteps::new((step > 0.0).then_some(step), errors)
            }
        }
        Ok(served)
    }
}
