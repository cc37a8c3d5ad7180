//! Reading, overwriting and seeding the vectors that pass from step to step.

use super::Solution;
use crate::error::{Error, Result};
use crate::linalg::{Reduce, all_finite};
use crate::operators::Operators;
use crate::scheme::Family;
use crate::stepper::History;
use crate::system::Span;
use crate::tableau::Input;

/// One of the vectors that a solution carries from step to step.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct HistoryEntry<'a> {
    /// What it stands for.
    pub input: Input,
    /// The time to which it belongs.
    pub time: f64,
    /// Its values. A derivative is held without its factor h; a Nordsieck component has the last step's.
    pub values: &'a [f64],
}

impl Solution {
    /// The vectors that the next step starts from, the state first.
    pub fn history(&self) -> Vec<HistoryEntry<'_>> {
        let entries = self.engine.stepper().history().into_iter();
        entries
            .map(|(input, age, values)| HistoryEntry { input, time: self.clock.after(-age).time(), values })
            .collect()
    }

    /// Overwrites an `entry` of the [`history`](Self::history), where 0 is the state, with no restart and no projection.
    ///
    /// No other entry changes, so a derivative at an overwritten state is the caller's to overwrite too. Dense output
    /// of the last step is lost. With many ranks it makes no sum, and a refusal is this rank's alone.
    pub fn set_history(&mut self, entry: usize, values: &[f64]) -> Result<()> {
        if matches!(self.scheme().family(), Family::Fractional | Family::SecondOrder) {
            return Err(self.equation().unsupported("its history is not a list of states and derivatives"));
        }
        let inputs: Vec<Input> = self.history().iter().map(|entry| entry.input).collect();
        let Some(&input) = inputs.get(entry) else {
            let reason = format!("it has {} entries, and so none numbered {entry}", inputs.len());
            return Err(Error::invalid("history", reason));
        };
        let size = self.state().len();
        if values.len() != size || !all_finite(values) {
            return Err(Error::invalid("history", format!("entry {entry} must be {size} finite values")));
        }
        self.engine.stepper_mut().history_mut(entry).copy_from_slice(values);
        if let Input::Value { lag } = input {
            self.engine.system_mut().predictor_mut().recent_states_mut().overwrite(lag, values);
        }
        self.close_dense_output();
        Ok(())
    }

    /// The phase of the scheme that the next step runs, counted from 0. The last is the scheme itself.
    pub fn phase(&self) -> usize {
        self.engine.stepper().phase().0
    }

    /// The estimate of the exact solution minus the state, for a scheme that carries one.
    pub fn global_error(&self) -> Option<&[f64]> {
        self.history().into_iter().find(|entry| entry.input == Input::GlobalError).map(|entry| entry.values)
    }

    /// Builds the history from `past` (time, state) pairs, newest first, so that the start-up is skipped.
    ///
    /// The library evaluates the derivatives that it needs. States beyond the scheme's depth are ignored, and
    /// so a one-step scheme ignores all.
    pub fn seed_history(&mut self, past: &[(f64, &[f64])], operators: &mut dyn Operators) -> Result<()> {
        let now = self.time();
        let h = past.first().map_or(1.0, |newest| now - newest.0);
        let checked = self.check_past(past, h);
        self.agree(checked, operators)?;
        self.reinitialise(operators).map_err(|cause| self.failure(cause))?;
        let (stepper, mut cx) = self.engine.split(operators, Span::new(now, h));
        let outcome = stepper.seed(&mut cx, past)?.and_then(|()| cx.host.sum(&mut []));
        outcome.map_err(|cause| self.failure(cause))?;
        self.has_controlled_history &= self.properties().history == History::None;
        Ok(())
    }

    /// Refuses `past` states that do not lead back in the direction of the step `h`, or do not fit.
    fn check_past(&self, past: &[(f64, &[f64])], h: f64) -> Result<()> {
        let size = self.state().len();
        let mut later = self.time();
        for &(time, state) in past {
            if !(time.is_finite() && (later - time) / h > 0.0) {
                let reason = format!("the time {time} does not lead further back from {later}");
                return Err(Error::invalid("history", reason));
            }
            if state.len() != size || !all_finite(state) {
                let reason = format!("the state at {time} is not {size} finite values");
                return Err(Error::invalid("history", reason));
            }
            later = time;
        }
        Ok(())
    }
}
