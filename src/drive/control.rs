//! How an integrator chooses its steps and where it pauses.

use std::collections::BTreeMap;

use super::Controller;
use super::ladder::Ladder;
use super::tuning::LADDER_RATIOS;
use crate::error::{Error, Result};

/// What happens at a final time that falls within a step. No step passes a stop, even one beyond the final time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum FinalTime {
    /// The last step is shortened to end there. No operator is called beyond it, unless the scheme has a stage
    /// beyond the end of its step.
    #[default]
    Match,
    /// The last step goes past it, and the solution is set back by dense output.
    Interpolate,
    /// The last step goes past it, and the solution stays there.
    StepOver,
}

/// The settings of an [`Integrator`](super::Integrator). Steps are sizes; the final time gives the direction.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Control {
    pub(super) step: Option<f64>,
    pub(super) min_step: Option<f64>,
    pub(super) max_step: Option<f64>,
    pub(super) max_steps: Option<u64>,
    pub(super) controller: Controller,
    pub(super) ladder_ratio: Option<f64>,
    pub(super) final_time: FinalTime,
    pub(super) stops: Vec<f64>,
    pub(super) outputs: Vec<f64>,
    /// Whether an event fires at the start, and on a jump, where the host has said so.
    pub(super) at_start: BTreeMap<usize, bool>,
    pub(super) on_jump: BTreeMap<usize, bool>,
}

impl Control {
    /// No limits, and under error control an automatic first step.
    pub fn new() -> Self {
        Self::default()
    }

    /// The fixed step, or under error control the first.
    pub fn step(self, step: f64) -> Self {
        Self { step: Some(step), ..self }
    }

    /// Error control gives up rather than go below this step. The default is the round-off of the time.
    pub fn min_step(self, step: f64) -> Self {
        Self { min_step: Some(step), ..self }
    }

    /// No step is longer than this.
    pub fn max_step(self, step: f64) -> Self {
        Self { max_step: Some(step), ..self }
    }

    /// The integration fails rather than take more steps than this, counting rejected ones.
    pub fn max_steps(self, steps: u64) -> Self {
        Self { max_steps: Some(steps), ..self }
    }

    /// How the next step follows from the errors of the last.
    pub fn controller(self, controller: Controller) -> Self {
        Self { controller, ..self }
    }

    /// Says that each new λ of the implicit solve is dear, as it is to a host that factors a matrix for it.
    ///
    /// Error control then takes its steps from a ladder, in place of its [`controller`](Self::controller)'s: the first
    /// [`step`](Self::step), or else the [largest](Self::max_step) or 1, times whole powers of `ratio`. That lies from 1.25
    /// to 10, and 2 suits most schemes. Output times and events need no step off the ladder. Nor does a stop or a final
    /// time that is a whole number of rungs away, if `ratio` is whole; any other needs one.
    pub fn step_ladder(self, ratio: f64) -> Self {
        Self { ladder_ratio: Some(ratio), ..self }
    }

    pub(super) fn ladder(&self) -> Option<Ladder> {
        Some(Ladder { ratio: self.ladder_ratio?, base: self.step.or(self.max_step).unwrap_or(1.0) })
    }

    /// What happens at a final time that falls within a step.
    pub fn final_time(self, final_time: FinalTime) -> Self {
        Self { final_time, ..self }
    }

    /// Times at which the equation may jump. A step ends at each, no stage reads across it, and the history
    /// restarts there.
    pub fn stops(self, times: impl IntoIterator<Item = f64>) -> Self {
        Self { stops: sorted(times), ..self }
    }

    /// Times at which [`Hooks::output`](super::Hooks::output) gets the solution. They do not affect the steps.
    pub fn outputs(self, times: impl IntoIterator<Item = f64>) -> Self {
        Self { outputs: sorted(times), ..self }
    }

    /// Whether this `event` fires at the start, if its indicator leaves zero there in its direction. Unless this is
    /// said, it does not, and there is a [warning](super::Warning::EventAtStart).
    pub fn fire_at_start(mut self, event: usize, fires: bool) -> Self {
        self.at_start.insert(event, fires);
        self
    }

    /// Whether this `event` fires when another event, a stop or the host makes its indicator jump across zero in its
    /// direction. Unless this is said, it does not, and there is a [warning](super::Warning::EventJumpedOver).
    pub fn fire_on_jump(mut self, event: usize, fires: bool) -> Self {
        self.on_jump.insert(event, fires);
        self
    }

    /// Refuses a rule for an event beyond the hooks' `count`.
    #[inline]
    pub(super) fn check_events(&self, count: usize) -> Result<()> {
        match self.at_start.keys().next_back().max(self.on_jump.keys().next_back()) {
            Some(&event) if event >= count => Err(Error::invalid(
                "event",
                format!("there is a rule for event {event}, but only {count} events"),
            )),
            _ => Ok(()),
        }
    }

    pub(crate) fn check(&self) -> Result<()> {
        let bounds = [("step", self.step), ("smallest step", self.min_step), ("largest step", self.max_step)];
        for (what, step) in bounds {
            if let Some(step) = step.filter(|step| !(*step > 0.0 && step.is_finite())) {
                return Err(Error::invalid(what, format!("{step} is not a finite number above zero")));
            }
        }
        if let (Some(least), Some(most)) = (self.min_step, self.max_step)
            && least > most
        {
            return Err(Error::invalid("smallest step", format!("{least} is above the largest, {most}")));
        }
        for (what, times) in [("stop time", &self.stops), ("output time", &self.outputs)] {
            if let Some(time) = times.iter().find(|time| !time.is_finite()) {
                return Err(Error::invalid(what, format!("{time} is not finite")));
            }
        }
        if let Some(ratio) = self.ladder_ratio.filter(|ratio| !LADDER_RATIOS.contains(ratio)) {
            let (least, most) = LADDER_RATIOS.into_inner();
            return Err(Error::invalid(
                "ladder of steps",
                format!("its ratio {ratio} is not from {least} to {most}"),
            ));
        }
        self.controller.check()
    }
}

fn sorted(times: impl IntoIterator<Item = f64>) -> Vec<f64> {
    let mut times: Vec<f64> = times.into_iter().collect();
    times.sort_by(f64::total_cmp);
    times.dedup();
    times
}

/// The first of the sorted `times` that lies beyond `t` in the direction `sign`.
#[inline]
pub(super) fn next_beyond(times: &[f64], t: f64, sign: f64) -> Option<f64> {
    if sign > 0.0 {
        times.get(times.partition_point(|&time| time <= t)).copied()
    } else {
        times[..times.partition_point(|&time| time < t)].last().copied()
    }
}
