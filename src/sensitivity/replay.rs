//! Taking steps again from a checkpoint.
//!
//! The integrator itself repeats them, rejected attempts and all, since those leave their mark on its Jacobian.
//! The host's hooks are not called again: their answers were logged, and are read back.

use std::collections::BTreeSet;

use super::Parametric;
use crate::drive::{Action, Direction, Hooks, Integrator, Levels, Progress, Warning};
use crate::error::{Cause, Error, OperatorError, Result, fail};
use crate::linalg::dot;
use crate::operators::OperatorResult;
use crate::solution::Solution;
use crate::state::{Decoder, Encoder};
use crate::stepper::WatchedNorms;

/// A repeated step may differ by this fraction, since a host's own iterations may depend a little on their history.
const REPLAY_TOLERANCE: f64 = 1e-8;
const ACTIONS: [Action; 3] = [Action::Continue, Action::Restart, Action::Stop];

/// One call of the integrator.
#[derive(Clone, Copy)]
struct Call {
    /// Where its answers end.
    answers: usize,
    /// The time that it reached, and the squared length of the state there.
    fingerprint: [f64; 2],
}

/// The calls from one on, which share their final time and their events.
struct Segment {
    first: usize,
    end: f64,
    events: Vec<Direction>,
    levels: Option<Levels>,
}

impl Segment {
    fn has_events(&self, events: &[Direction], levels: Option<&Levels>) -> bool {
        match (&self.levels, levels) {
            (None, None) => self.events == events,
            (Some(own), Some(levels)) => own.is_shared_with(levels),
            _ => false,
        }
    }
}

/// An attempt, by its call and its number in that call, and whether its candidate was computed before it was rejected.
type Rejection = (usize, usize, bool);

/// What the integrator was asked to do, and what the hooks answered.
#[derive(Default)]
pub(super) struct HookLog {
    answers: Vec<f64>,
    calls: Vec<Call>,
    segments: Vec<Segment>,
    rejections: BTreeSet<Rejection>,
    /// The errors of watched sensitivities, each with its call; `None` where measuring them failed the attempt.
    watched: Vec<(usize, Option<WatchedNorms>)>,
    /// The attempts so far in the call under way.
    attempts: usize,
}

fn fingerprint(solution: &Solution) -> [f64; 2] {
    [solution.time(), dot(solution.state(), solution.state())]
}

impl HookLog {
    /// Before a call. The answers to one that failed are dropped.
    pub fn open(&mut self, end: f64, events: &[Direction], levels: Option<&Levels>) {
        self.answers.truncate(self.calls.last().map_or(0, |call| call.answers));
        self.rejections.split_off(&(self.calls.len(), 0, false));
        self.watched.truncate(self.first_watched(self.calls.len()));
        self.attempts = 0;
        if self
            .segments
            .last()
            .is_none_or(|segment| segment.end != end || !segment.has_events(events, levels))
        {
            self.segments.push(Segment {
                first: self.calls.len(),
                end,
                events: events.to_vec(),
                levels: levels.cloned(),
            });
        }
    }

    pub fn close(&mut self, solution: &Solution) {
        self.calls.push(Call { answers: self.answers.len(), fingerprint: fingerprint(solution) });
    }

    pub fn begin_attempt(&mut self) {
        self.attempts += 1;
    }

    /// A stage hook's rejection counts as `computed`, since it takes effect at the end of the attempt.
    pub fn reject(&mut self, computed: bool) {
        self.rejections.insert((self.calls.len(), self.attempts, computed));
    }

    pub fn write(&mut self, values: &[f64]) {
        self.answers.extend_from_slice(values);
    }

    pub fn write_action(&mut self, action: Action) {
        self.answers.count(ACTIONS.iter().position(|&other| other == action).unwrap_or(0));
    }

    pub fn write_stops(&mut self, stops: [Option<f64>; 2]) {
        self.answers.count(stops.iter().flatten().count());
        self.answers.extend(stops.iter().flatten());
    }

    /// A handler that lets the run continue has changed nothing.
    pub fn write_handling(&mut self, action: Action, y: &[f64], parameters: &[f64]) {
        self.write_action(action);
        if action != Action::Continue {
            self.write(y);
            self.write(parameters);
        }
    }

    pub fn write_watched(&mut self, measured: Vec<Option<WatchedNorms>>) {
        self.watched.extend(measured.into_iter().map(|norms| (self.calls.len(), norms)));
    }

    fn first_watched(&self, call: usize) -> usize {
        self.watched.partition_point(|entry| entry.0 < call)
    }

    /// Makes a call again, with hooks and sensitivities that answer as they did in it.
    pub fn replay<O: Parametric>(
        &self,
        call: usize,
        integrator: &mut Integrator,
        host: &mut O,
    ) -> Result<Progress> {
        let segment = &self.segments[self.segments.partition_point(|segment| segment.first <= call) - 1];
        let start = call.checked_sub(1).map_or(0, |previous| self.calls[previous].answers);
        let answers = &self.answers[start..self.calls[call].answers];
        let mut hooks = ReplayHooks { answers, segment, rejections: &self.rejections, call, attempts: 0 };
        let mut watched = self.watched[self.first_watched(call)..self.first_watched(call + 1)].iter();
        let mut watch = |_: &mut O, _: &mut Solution| match watched.next() {
            Some(&(_, norms)) => norms.map_or_else(|| fail(Cause::NonFinite), Ok),
            None => Ok(WatchedNorms::default()),
        };
        integrator.step_watching(segment.end, host, &mut hooks, Some(&mut watch))
    }

    /// Refuses a repetition that went another way.
    pub fn confirm(&self, call: usize, solution: &Solution) -> Result<()> {
        let mut pairs = self.calls[call].fingerprint.into_iter().zip(fingerprint(solution));
        if pairs
            .all(|(first, again)| first == again || (first - again).abs() <= REPLAY_TOLERANCE * first.abs())
        {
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

struct ReplayHooks<'a> {
    answers: &'a [f64],
    segment: &'a Segment,
    rejections: &'a BTreeSet<Rejection>,
    call: usize,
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
        if self.rejections.contains(&(self.call, self.attempts, computed)) {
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

    fn nearest_stops(&mut self, _: &mut O, _: &Solution) -> [Option<f64>; 2] {
        let count = self.answers.count(2).unwrap_or(0);
        [0, 1].map(|k| if k < count { self.answers.value().ok() } else { None })
    }

    /// The first pass has given it.
    fn warn(&mut self, _: &Warning) {}

    fn events(&self) -> &[Direction] {
        &self.segment.events
    }

    fn levels(&self) -> Option<&Levels> {
        self.segment.levels.as_ref()
    }

    fn level_functions(&mut self, _: &mut O, _: f64, _: &[f64], out: &mut [f64]) -> OperatorResult {
        self.read(out);
        Ok(())
    }

    fn indicators(&mut self, _: &mut O, _: f64, _: &[f64], out: &mut [f64]) {
        self.read(out);
    }

    fn handle(&mut self, host: &mut O, _: usize, _: f64, y: &mut [f64]) -> Action {
        let action = self.action();
        if action != Action::Continue {
            let mut parameters = host.parameters().to_vec();
            self.read(y);
            self.read(&mut parameters);
            host.set_parameters(&parameters);
        }
        action
    }
}

/// An integrator in memory, as it stood before a call.
pub(super) struct Checkpoint {
    pub call: usize,
    values: Vec<f64>,
}

struct CountingEncoder(usize);

impl Encoder for CountingEncoder {
    fn values(&mut self, values: &[f64]) {
        self.0 += values.len();
    }
}

fn save(integrator: &Integrator, encoder: &mut dyn Encoder) {
    integrator.solution().save(encoder);
    integrator.save_step_control(encoder);
}

fn length(integrator: &Integrator) -> usize {
    let mut counter = CountingEncoder(0);
    save(integrator, &mut counter);
    counter.0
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
        let mut decoder = &self.values[..];
        let fits = integrator
            .solution_mut()
            .load(&mut decoder)
            .and_then(|()| integrator.load_step_control(&mut decoder));
        debug_assert!(fits.is_ok());
    }
}
