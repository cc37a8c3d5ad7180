//! Taking steps again from a checkpoint.
//!
//! The integrator itself repeats them, rejected attempts and all, since those leave their mark on its Jacobian.
//! The caller's hooks are not called again: their answers were taken down, and are read back.

use super::Parametric;
use crate::drive::{Action, Direction, Hooks, Integrator};
use crate::error::{Error, OperatorError, Result};
use crate::linalg::dot;
use crate::operators::OperatorResult;
use crate::solution::Solution;
use crate::state::{Decoder, Encoder};

const ACTIONS: [Action; 3] = [Action::Continue, Action::Restart, Action::Stop];

/// One call of the integrator.
#[derive(Clone, Copy)]
struct Call {
    /// Where its answers end.
    answers: usize,
    /// The time that it reached, and the squared length of the state there.
    outcome: [f64; 2],
}

/// The calls from one on, which share their final time and their events.
struct Leg {
    first: usize,
    end: f64,
    events: Vec<Direction>,
}

/// An attempt that a hook rejected.
struct Rejection {
    call: usize,
    /// Counted from 1 within the call.
    attempt: usize,
    /// Whether the candidate had been computed.
    computed: bool,
}

/// What the integrator was asked to do, and what the hooks answered.
#[derive(Default)]
pub(super) struct HookLog {
    answers: Vec<f64>,
    calls: Vec<Call>,
    legs: Vec<Leg>,
    rejections: Vec<Rejection>,
    /// The attempts so far in the call under way.
    attempts: usize,
}

fn outcome(solution: &Solution) -> [f64; 2] {
    [solution.time(), dot(solution.state(), solution.state())]
}

impl HookLog {
    /// Before a call. The answers to one that failed are dropped.
    pub fn open(&mut self, end: f64, events: &[Direction]) {
        self.answers.truncate(self.calls.last().map_or(0, |call| call.answers));
        self.rejections.truncate(self.rejections.partition_point(|one| one.call < self.calls.len()));
        self.attempts = 0;
        if self.legs.last().is_none_or(|leg| leg.end != end || leg.events != events) {
            self.legs.push(Leg { first: self.calls.len(), end, events: events.to_vec() });
        }
    }

    pub fn close(&mut self, solution: &Solution) {
        self.calls.push(Call { answers: self.answers.len(), outcome: outcome(solution) });
    }

    pub fn begin_attempt(&mut self) {
        self.attempts += 1;
    }

    pub fn reject_step(&mut self) {
        self.rejections.push(Rejection { call: self.calls.len(), attempt: self.attempts, computed: false });
    }

    /// A stage hook's rejection counts as this too, since it takes effect at the end of the attempt.
    pub fn reject_candidate(&mut self) {
        self.rejections.push(Rejection { call: self.calls.len(), attempt: self.attempts, computed: true });
    }

    pub fn write(&mut self, values: &[f64]) {
        self.answers.extend_from_slice(values);
    }

    pub fn write_action(&mut self, action: Action) {
        self.answers.count(ACTIONS.iter().position(|&other| other == action).unwrap_or(0));
    }

    /// A handler that lets the run continue has changed nothing.
    pub fn write_handling(&mut self, action: Action, y: &[f64], parameters: &[f64]) {
        self.write_action(action);
        if action != Action::Continue {
            self.write(y);
            self.write(parameters);
        }
    }

    /// The final time of a call, and hooks that answer as they did in it.
    pub fn replay(&self, call: usize) -> (f64, ReplayHooks<'_>) {
        let leg = &self.legs[self.legs.partition_point(|leg| leg.first <= call) - 1];
        let start = call.checked_sub(1).map_or(0, |previous| self.calls[previous].answers);
        let answers = &self.answers[start..self.calls[call].answers];
        let [first, last] =
            [call, call + 1].map(|call| self.rejections.partition_point(|one| one.call < call));
        (
            leg.end,
            ReplayHooks {
                answers,
                events: &leg.events,
                rejections: &self.rejections[first..last],
                attempts: 0,
            },
        )
    }

    /// Refuses a repetition that went another way. A solver's own iterations may leave a little of their history.
    pub fn confirm(&self, call: usize, solution: &Solution) -> Result<()> {
        let mut pairs = self.calls[call].outcome.into_iter().zip(outcome(solution));
        if pairs.all(|(first, again)| first == again || (first - again).abs() <= 1e-8 * first.abs()) {
            return Ok(());
        }
        let reason = format!(
            "step {} came out otherwise when it was repeated; they must depend on their arguments and \
             parameters alone",
            solution.steps()
        );
        Err(Error::invalid("operators", reason))
    }
}

pub(super) struct ReplayHooks<'a> {
    answers: &'a [f64],
    events: &'a [Direction],
    rejections: &'a [Rejection],
    attempts: usize,
}

impl ReplayHooks<'_> {
    /// If the answers run out, the NaN fails the step.
    fn read(&mut self, out: &mut [f64]) {
        if self.answers.values(out).is_err() {
            out.fill(f64::NAN);
        }
    }

    fn verdict(&self, computed: bool) -> OperatorResult {
        if self.rejections.iter().any(|one| one.attempt == self.attempts && one.computed == computed) {
            return Err(OperatorError::retry("it rejected this attempt on the first pass"));
        }
        Ok(())
    }

    fn action(&mut self) -> Action {
        ACTIONS[self.answers.count(ACTIONS.len() - 1).unwrap_or(0)]
    }
}

impl<O: Parametric> Hooks<O> for ReplayHooks<'_> {
    fn try_before_step(&mut self, _: &mut O, _: &Solution, _: f64) -> OperatorResult {
        self.attempts += 1;
        self.verdict(false)
    }

    fn check_candidate(&mut self, _: &mut O, _: f64, _: &[f64]) -> OperatorResult {
        self.verdict(true)
    }

    fn after_step(&mut self, _: &mut O, _: &Solution, _: f64) -> Action {
        self.action()
    }

    fn step_limit(&mut self, _: &mut O, _: &Solution) -> Option<f64> {
        Some(self.answers.value().unwrap_or(f64::NAN))
    }

    fn events(&self) -> &[Direction] {
        self.events
    }

    fn indicators(&mut self, _: &mut O, _: f64, _: &[f64], out: &mut [f64]) {
        self.read(out);
    }

    fn handle(&mut self, solver: &mut O, _: usize, _: f64, y: &mut [f64]) -> Action {
        let action = self.action();
        if action != Action::Continue {
            let mut parameters = solver.parameters().to_vec();
            self.read(y);
            self.read(&mut parameters);
            solver.set_parameters(&parameters);
        }
        action
    }
}

/// An integrator in memory, as it stood before a call.
pub(super) struct Checkpoint {
    pub call: usize,
    values: Vec<f64>,
}

/// A encoder that only counts.
struct Tally(usize);

impl Encoder for Tally {
    fn values(&mut self, values: &[f64]) {
        self.0 += values.len();
    }
}

fn save(integrator: &Integrator, encoder: &mut dyn Encoder) {
    integrator.solution().save(encoder);
    integrator.save_course(encoder);
}

fn length(integrator: &Integrator) -> usize {
    let mut tally = Tally(0);
    save(integrator, &mut tally);
    tally.0
}

impl Checkpoint {
    /// The memory that one would take.
    pub fn bytes(integrator: &Integrator) -> usize {
        size_of::<Self>() + length(integrator) * size_of::<f64>()
    }

    pub fn take(call: usize, integrator: &Integrator) -> Self {
        let mut values = Vec::with_capacity(length(integrator));
        save(integrator, &mut values);
        Self { call, values }
    }

    pub fn restore(&self, integrator: &mut Integrator) {
        // It was saved by this integrator, so it fits.
        let mut source = &self.values[..];
        let fits =
            integrator.solution_mut().load(&mut source).and_then(|()| integrator.load_course(&mut source));
        debug_assert!(fits.is_ok());
    }
}
