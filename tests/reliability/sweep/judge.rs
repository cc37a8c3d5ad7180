//! Makes one run, and measures its error in tolerances.
//!
//! The relative tolerance is τ and the absolute one is τ in each unknown's own unit.
//!
//! | In | The error is |
//! |---|---|
//! | A state | The root mean square of errorᵢ / (absoluteᵢ + τ \|exactᵢ\|), the norm of the library's own promise |
//! | An event's time | The indicator's exact value at that time, linearised about the true one, in the same units |
//! | The number of events | Infinite, unless the state drifted so far that its own crossings differ; then that drift |

use std::f64::consts::PI;
use std::panic::{AssertUnwindSafe, catch_unwind};

use glmstep::drive::{Action, Control, Direction, Hooks, Integrator};
use glmstep::{Cause, Error, Options, Solution, Tolerance, Tolerances};

use super::conditioning::Conditioning;
use super::host::{Host, exact_state};
use super::problem::{Indicator, Problem};
use super::schemes::Entrant;

/// A run is wrong above this many tolerances, times κ.
pub const LIMIT: f64 = 100.0;
/// Attempts, rejected ones included.
pub const STEP_BUDGET: u64 = 50_000;
/// An error in the watched unknown that may add or remove a crossing. The least that does is sin(π/4).
const DRIFT_THAT_CHANGES_EVENTS: f64 = 0.35;

#[derive(Debug)]
pub enum Outcome {
    /// The largest error, in tolerances and divided by κ, and where it was.
    Finished {
        error: f64,
        place: &'static str,
    },
    GaveUp {
        cause: &'static str,
        message: String,
    },
}

impl Outcome {
    pub fn is_wrong(&self) -> bool {
        matches!(self, Self::Finished { error, .. } if *error > LIMIT)
    }

    pub fn gave_up(&self) -> bool {
        matches!(self, Self::GaveUp { .. })
    }
}

/// The outcome, and the number of attempts at a step. `None` if the scheme refuses the problem, and may.
pub fn judge(
    problem: &Problem,
    conditioning: &Conditioning,
    entrant: &Entrant,
    tolerance: f64,
    trace: bool,
) -> Option<(Outcome, u64)> {
    let mut watch = Watch {
        problem,
        tolerance,
        trace,
        attempts: 0,
        fired: 0,
        served: 0,
        drift: 0.0,
        worst: (0.0, "end"),
    };
    let Ok(result) = catch_unwind(AssertUnwindSafe(|| watch.run(entrant))) else {
        return Some((Outcome::GaveUp { cause: "panic", message: "it panicked".to_owned() }, watch.attempts));
    };
    let Err(error) = result else {
        let (error, place) = watch.worst;
        return Some((Outcome::Finished { error: error / conditioning.number, place }, watch.attempts));
    };
    let cause = match (&error, error.cause()) {
        (Error::Unsupported { .. } | Error::MissingOperator { .. }, _) if entrant.may_refuse(problem) => {
            return None;
        }
        (_, None) => "refusal",
        (Error::Step(failure), _) if failure.step == 0 => "failed start",
        (_, Some(Cause::Budget { .. })) => "step budget",
        (_, Some(Cause::StepTooSmall { last: None, .. })) => "tiny step, for its estimate",
        (_, Some(Cause::StepTooSmall { .. })) => "tiny step, after failures",
        (_, Some(Cause::EventsPileUp { .. })) => "events pile up",
        _ => "failed step",
    };
    Some((Outcome::GaveUp { cause, message: error.to_string() }, watch.attempts))
}

struct Watch<'a> {
    problem: &'a Problem,
    tolerance: f64,
    trace: bool,
    attempts: u64,
    fired: usize,
    /// How many output times have been served.
    served: usize,
    /// The largest error of x₀ at the end of a step.
    drift: f64,
    worst: (f64, &'static str),
}

impl Watch<'_> {
    fn run(&mut self, entrant: &Entrant) -> glmstep::Result<()> {
        let problem = self.problem;
        let mut host = Host::new(problem, entrant.scheme.family());
        let absolute = problem.unknowns.iter().map(|unknown| self.tolerance * unknown.unit).collect();
        let tolerances = Tolerances::new(self.tolerance, Tolerance::PerUnknown(absolute));
        let options = Options::new().tolerances(tolerances).threads(1);
        let initial = exact_state(problem, problem.origin, 0, 1.0);
        let solution = Solution::with_options(&entrant.scheme, problem.origin, initial, options, &mut host)?;
        let control = Control::new()
            .max_steps(STEP_BUDGET)
            .stops(problem.stops.iter().map(|&s| problem.time(s)))
            .outputs(problem.outputs.iter().map(|&s| problem.time(s)));
        let mut integrator = Integrator::new(solution, control)?;
        integrator.run_with(problem.time(1.0), &mut host, self)?;
        self.note(self.state_error(problem.time(1.0), integrator.solution().state()), "end");
        self.check_events(&integrator.events().iter().map(|event| event.time).collect::<Vec<_>>());
        if self.served != problem.outputs.len() {
            self.note(f64::INFINITY, "number of outputs");
        }
        Ok(())
    }

    fn note(&mut self, error: f64, place: &'static str) {
        let error = if error.is_nan() { f64::INFINITY } else { error };
        if self.trace {
            println!("{place}: {error:.2e} tolerances");
        }
        if error > self.worst.0 {
            self.worst = (error, place);
        }
    }

    fn state_error(&self, t: f64, y: &[f64]) -> f64 {
        let exact = exact_state(self.problem, t, self.fired, 0.0);
        let error = |i: usize| (y[i] - exact[i]) / (self.problem.unknowns[i].unit + exact[i].abs());
        ((0..y.len()).map(|i| error(i).powi(2)).sum::<f64>() / y.len() as f64).sqrt() / self.tolerance
    }

    /// Checks the number of events, and then their times.
    fn check_events(&mut self, times: &[f64]) {
        let Some(event) = &self.problem.event else { return };
        let watched = event.indicator == Indicator::Level;
        // One unknown may hold all of the error that the root mean square allows.
        let size =
            (1.0 + self.problem.unknowns[0].path.mean.abs()) * (self.problem.unknowns.len() as f64).sqrt();
        let allowed = self.tolerance * if watched { size } else { 1.0 };
        if times.len() != event.count {
            let explained = watched && self.drift > DRIFT_THAT_CHANGES_EVENTS;
            return self
                .note(if explained { self.drift / allowed } else { f64::INFINITY }, "number of events");
        }
        let slope = event.rate * if event.indicator == Indicator::Sawtooth { 1.0 } else { PI };
        let delays = times.iter().enumerate().map(|(k, &t)| (self.problem.fraction(t) - event.due(k)).abs());
        self.note(delays.fold(0.0, f64::max) * slope / allowed, "event time");
    }
}

impl<'a> Hooks<Host<'a>> for Watch<'a> {
    fn before_step(&mut self, _: &mut Host<'a>, solution: &Solution, dt: f64) {
        self.attempts += 1;
        if self.trace {
            println!("  try dt = {dt:.3e} from t = {:e}", solution.time());
        }
    }

    fn after_step(&mut self, _: &mut Host<'a>, solution: &Solution, _dt: f64) -> Action {
        let (t, y, first) = (solution.time(), solution.state(), &self.problem.unknowns[0]);
        self.drift = self.drift.max((y[0] / first.unit - self.problem.exact(first, t, self.fired).0).abs());
        if self.trace {
            let (step, s) = (solution.statistics().steps, self.problem.fraction(t));
            println!("step {step} to s = {s:.9}: {:.2e} tolerances", self.state_error(t, y));
        }
        Action::Continue
    }

    fn output(&mut self, t: f64, y: &[f64]) {
        // Stops are reported here too. An algebraic unknown has two values there, so they are not judged.
        if self.problem.outputs.iter().any(|&s| self.problem.time(s) == t) {
            self.served += 1;
            self.note(self.state_error(t, y), "output");
        }
    }

    fn events(&self) -> &[Direction] {
        match &self.problem.event {
            None => &[],
            Some(event) if event.indicator == Indicator::Sawtooth => &[Direction::Rising],
            Some(_) => &[Direction::Both],
        }
    }

    fn indicators(&mut self, _: &mut Host<'a>, t: f64, y: &[f64], out: &mut [f64]) {
        let (event, first) = (self.problem.event.as_ref().unwrap(), &self.problem.unknowns[0]);
        out[0] = event.indicator(self.problem.fraction(t), y[0] / first.unit - first.path.mean);
    }

    fn handle(&mut self, host: &mut Host<'a>, _index: usize, t: f64, y: &mut [f64]) -> Action {
        if self.trace {
            println!("event {} at s = {:.9}", self.fired, self.problem.fraction(t));
        }
        let sign = if self.fired.is_multiple_of(2) { 1.0 } else { -1.0 };
        for (value, unknown) in y.iter_mut().zip(&self.problem.unknowns) {
            *value += sign * unknown.path.event_jump * unknown.unit;
        }
        self.fired += 1;
        host.fired = self.fired;
        if self.problem.event_jumps() { Action::Restart } else { Action::Continue }
    }
}
