//! The loop that takes a solution to a final time.

use std::io::{self, Read, Write};

use super::control::{Control, FinalTime, next_beyond};
use super::events::{EventRecord, RootFinder};
use super::heading::Heading;
use super::hooks::{Action, Hooks};
use super::run::{Run, Watch};
use super::steps::Steps;
use super::stops::DeclaredStops;
use super::trouble::Watchdog;
use super::tuning::UNDERFLOW_STEP;
use crate::error::{CheckpointError, Error, Outcome, Result};
use crate::operators::Operators;
use crate::solution::{Sampling, Solution};
use crate::state::{Damaged, Decoder, Encoder};
use crate::stepper::History;

/// Where an integration stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Progress {
    /// It has further to go.
    Running,
    /// It has reached the final time.
    Finished,
    /// A hook has stopped it.
    Stopped,
}

impl Progress {
    /// Calls `step` until it is no longer running.
    pub(crate) fn repeat(mut step: impl FnMut() -> Result<Self>) -> Result<Self> {
        loop {
            match step()? {
                Self::Running => {}
                progress => return Ok(progress),
            }
        }
    }
}

/// Takes a [`Solution`] to a final time: with a fixed step, or under error control if it was given tolerances.
///
/// When a call fails, the solution is the last good one.
#[derive(Debug)]
pub struct Integrator {
    solution: Solution,
    /// Its stops are only those around the coming step, declared or found.
    control: Control,
    declared_stops: DeclaredStops,
    /// The least and the greatest abscissa of the scheme.
    abscissae: (f64, f64),
    steps: Steps,
    root_finder: RootFinder,
    watchdog: Watchdog,
    /// Output times up to this one have been served.
    served: Option<f64>,
    /// Output times between these two were served by a step that has been taken back, and is being retried.
    served_before_retry: Option<(f64, f64)>,
    sampled: Vec<f64>,
    /// The final time of the last step, if the integration was still running after it.
    running_to: Option<f64>,
}

impl Integrator {
    /// Without tolerances in the solution, `control` must give the step.
    pub fn new(mut solution: Solution, control: Control) -> Result<Self> {
        control.check()?;
        let steps = Steps::new(&solution, control.step)?;
        if !control.outputs.is_empty() || control.final_time == FinalTime::Interpolate {
            solution.keep_dense_output()?;
        }
        if !control.stops.is_empty() {
            check_takes_stops(&solution)?;
        }
        solution.sample_on_ladder(control.ladder_ratio);
        let abscissae = solution.scheme().abscissa_range();
        let root_finder = RootFinder::default();
        let declared_stops = DeclaredStops::new(control.stops.clone());
        Ok(Self {
            solution,
            control,
            declared_stops,
            abscissae,
            steps,
            root_finder,
            watchdog: Watchdog::default(),
            served: None,
            served_before_retry: None,
            sampled: Vec::new(),
            running_to: None,
        })
    }

    /// The solution.
    pub fn solution(&self) -> &Solution {
        &self.solution
    }

    /// The solution, for interpolating or changing it between steps.
    pub fn solution_mut(&mut self) -> &mut Solution {
        &mut self.solution
    }

    /// [`Solution::reset`], which also forgets the steps and the events so far.
    pub fn reset(&mut self, t: f64, state: &[f64], operators: &mut dyn Operators) -> Result<()> {
        self.solution.reset(t, state, operators)?;
        self.steps = Steps::new(&self.solution, self.control.step)?;
        self.root_finder = RootFinder::default();
        self.watchdog = Watchdog::default();
        self.served = None;
        self.served_before_retry = None;
        self.running_to = None;
        Ok(())
    }

    /// Gives the solution back.
    pub fn into_solution(self) -> Solution {
        self.solution
    }

    /// The events so far, in the order in which they were handled.
    pub fn events(&self) -> &[EventRecord] {
        self.root_finder.log.records()
    }

    /// Integrates to `end`, which may lie before the present time.
    pub fn run<O: Operators>(&mut self, end: f64, operators: &mut O) -> Result<()> {
        self.run_with(end, operators, &mut ()).map(drop)
    }

    /// [`run`](Self::run) with monitors and events, until it has finished or a hook stops it.
    pub fn run_with<O: Operators>(
        &mut self,
        end: f64,
        operators: &mut O,
        hooks: &mut dyn Hooks<O>,
    ) -> Result<Progress> {
        Progress::repeat(|| self.step(end, operators, hooks))
    }

    /// Takes one accepted step towards `end`, with its output and events. Events that are due at the present time, for a
    /// jump or at the edge of the equation's domain, take the place of the step.
    pub fn step<O: Operators>(
        &mut self,
        end: f64,
        operators: &mut O,
        hooks: &mut dyn Hooks<O>,
    ) -> Result<Progress> {
        self.step_watching(end, operators, hooks, None)
    }

    /// [`step`](Self::step), whose error control may also `watch` sensitivities.
    pub(crate) fn step_watching<O: Operators>(
        &mut self,
        end: f64,
        operators: &mut O,
        hooks: &mut dyn Hooks<O>,
        watch: Option<Watch<O>>,
    ) -> Result<Progress> {
        let running_to = self.running_to.take();
        let checked = if end.is_finite() {
            Ok(())
        } else {
            Err(Error::invalid("final time", format!("{end} is not finite")))
        };
        match (checked, running_to) {
            (checked, _) if !self.solution.equation().is_distributed() => checked?,
            (checked, None) => self.solution.agree(checked, operators)?,
            (Ok(()), Some(_)) => {}
            (Err(error), Some(earlier_end)) => {
                // The other ranks spend no sum on the final time while they are under way. So this one goes on with
                // them until the next sum, which fails on all.
                self.solution.defer_refusal(&error, operators);
                _ = Progress::repeat(|| self.accepted_step(earlier_end, operators, hooks, None));
                return Err(error);
            }
        }
        let progress = self.accepted_step(end, operators, hooks, watch)?;
        self.running_to = (progress == Progress::Running).then_some(end);
        Ok(progress)
    }

    /// [`try_step`](Self::try_step) until a step is not taken back.
    fn accepted_step<O: Operators>(
        &mut self,
        end: f64,
        operators: &mut O,
        hooks: &mut dyn Hooks<O>,
        mut watch: Option<Watch<O>>,
    ) -> Result<Progress> {
        loop {
            let watch = watch.as_mut().map(|watch| &mut **watch as Watch<O>);
            if let Some(progress) = self.try_step(end, operators, hooks, watch)? {
                return Ok(progress);
            }
        }
    }

    /// [`step`](Self::step), or `None` if the step was taken back and a shorter one is to be tried.
    fn try_step<O: Operators>(
        &mut self,
        end: f64,
        operators: &mut O,
        hooks: &mut dyn Hooks<O>,
        watch: Option<Watch<O>>,
    ) -> Result<Option<Progress>> {
        self.gather_stops(operators, hooks)?;
        let Self { control, declared_stops, abscissae, steps, root_finder, watchdog, .. } = self;
        let run = &mut Run {
            solution: &mut self.solution,
            operators,
            hooks,
            watch: watch.map(|watch| watch as Watch<O>),
            control,
            sampled: &mut self.sampled,
            served: &mut self.served,
            served_before_retry: &mut self.served_before_retry,
            last_event: None,
            held_failure: None,
        };
        let start = run.solution.time();
        let heading = Heading::new(control, start, end);
        prepare(run, steps, root_finder, heading)?;
        if let Some(action) = run.with_error_context(|run| root_finder.handle_jumps(run))? {
            return conclude(run, watchdog, action, true).map(Some);
        }
        let stop = if heading.to_stop { Some(heading.target) } else { heading.stop_beyond };
        let heading = heading.clear_of_stops(&control.stops, start, *abscissae, steps.size());

        let is_found = stop.is_some_and(|stop| !declared_stops.contains(stop));
        let too_short = if is_found { UNDERFLOW_STEP } else { 0.0 };
        let mut followed = Ok(Some(Action::Continue));
        if (heading.target - start).abs() > too_short && steps.needs_step(run, heading)? {
            if let Some(action) = steps.step(run, heading, root_finder, watchdog)? {
                return conclude(run, watchdog, action, true).map(Some);
            }
            let h = run.solution.time() - start;
            followed = run.with_error_context(|run| follow_step(run, steps, root_finder, start, end));
            if let (Steps::Controlled(controlled), Ok(Some(_))) = (steps, &followed) {
                if let Some(limit) = root_finder.step_limit() {
                    controlled.limit(limit);
                }
                let next = controlled.size().unwrap_or(0.0);
                let watched =
                    run.with_error_context(|run| watchdog.after_step(run, h, next, heading.target, end));
                followed = watched.and(followed);
            }
        } else if heading.target != start {
            run.solution.set_time(heading.target);
            run.with_error_context(|run| run.serve_outputs(heading.sign, heading.target))?;
        }
        if let Some(stop) = stop.filter(|&stop| stop == run.solution.time()) {
            if !is_found && !is_output_time(control, stop) {
                run.output_state(stop);
            }
            run.solution.restart();
        }
        let action = followed?;
        let Some(action) = action else { return run.with_error_context(Run::release_failure).map(|()| None) };
        let has_further_to_go = (end - run.solution.time()) * heading.sign > 0.0;
        conclude(run, watchdog, action, has_further_to_go).map(Some)
    }

    fn gather_stops<O>(&mut self, operators: &mut O, hooks: &mut dyn Hooks<O>) -> Result<()> {
        let found = hooks.nearest_stops(operators, &self.solution);
        for &time in found.iter().flatten() {
            if !time.is_finite() {
                return Err(Error::invalid("stop time", format!("{time} is not finite")));
            }
            check_takes_stops(&self.solution)?;
        }
        self.declared_stops.gather(self.solution.time(), found, &mut self.control.stops);
        Ok(())
    }

    /// [`Solution::checkpoint`] with the controller and the state of the events.
    pub fn checkpoint(&self, out: &mut dyn Write, attachment: &[u8]) -> io::Result<()> {
        let mut own = Vec::new();
        self.save_step_control(&mut own);
        self.root_finder.log.save(&mut own);
        self.solution.write_checkpoint(out, attachment, &own)
    }

    /// [`Solution::restore`] with the controller and the state of the events, so that an adaptive run takes the same
    /// steps too. The [`Control`] is this integrator's own.
    pub fn restore(mut self, input: &mut dyn Read, operators: &mut dyn Operators) -> Result<(Self, Vec<u8>)> {
        let (attachment, own) = self.solution.read_checkpoint(input, operators)?;
        let mut own = &own[..];
        if own.is_empty() {
            self.served = Some(self.solution.time());
        } else if self
            .load_step_control(&mut own)
            .and_then(|()| self.root_finder.restore_log(&mut own))
            .is_err()
        {
            return Err(Error::Checkpoint(CheckpointError::Corrupt));
        }
        Ok((self, attachment))
    }

    /// Saves what the steps to come depend on, beside the solution: the step size, the controller and the indicators.
    pub(crate) fn save_step_control(&self, encoder: &mut dyn Encoder) {
        self.steps.save(self.served, encoder);
        self.root_finder.save(encoder);
    }

    pub(crate) fn load_step_control(&mut self, decoder: &mut dyn Decoder) -> Result<(), Damaged> {
        self.served = self.steps.load(decoder)?;
        self.root_finder.load(decoder)
    }

    pub(crate) fn root_finder(&mut self) -> &mut RootFinder {
        &mut self.root_finder
    }

    /// The declared stops on either side of the present time, on the way to `end`.
    pub(crate) fn stops_around(&self, end: f64) -> [Option<f64>; 2] {
        let (stops, now) = (self.declared_stops.times(), self.solution.time());
        let sign = if end < now { -1.0 } else { 1.0 };
        let ahead = next_beyond(stops, now, sign);
        [next_beyond(stops, ahead.unwrap_or(sign * f64::INFINITY), -sign), ahead]
    }
}

fn is_output_time(control: &Control, t: f64) -> bool {
    control.outputs.get(control.outputs.partition_point(|&time| time < t)) == Some(&t)
}

fn check_takes_stops(solution: &Solution) -> Result<()> {
    if solution.properties().history == History::Full {
        let reason = "it needs equal steps and its whole past, so it takes no stops";
        return Err(solution.equation().unsupported(reason));
    }
    Ok(())
}

/// Says where the integration stands once the hooks have asked for this `action`.
fn conclude<O: Operators>(
    run: &mut Run<O>,
    watchdog: &mut Watchdog,
    action: Action,
    has_further_to_go: bool,
) -> Result<Progress> {
    run.with_error_context(Run::release_failure)?;
    if action != Action::Stop && has_further_to_go {
        return Ok(Progress::Running);
    }
    run.solution.check(run.operators)?;
    watchdog.finish(run);
    Ok(if action == Action::Stop { Progress::Stopped } else { Progress::Finished })
}

/// Takes in a change of the state or of the equation, and serves an output at the very start.
fn prepare<O: Operators>(
    run: &mut Run<O>,
    steps: &mut Steps,
    root_finder: &mut RootFinder,
    heading: Heading,
) -> Result<()> {
    run.solution.validate_operators(run.operators)?;
    run.solution.set_mode(steps.mode(), run.operators)?;
    let has_jumped = run.solution.needs_reinit();
    // A run that starts at a stop was made consistent before the side of the stop was known.
    if heading.from_stop && run.solution.steps() == 0 && run.solution.equation().has_constraints() {
        run.solution.restart();
    }
    let now = run.solution.clock();
    if run.solution.needs_reinit() {
        run.with_error_context(|run| {
            run.solution.reinitialise_at(heading.span(now, 0.0, now).start, run.operators)
        })?;
    }
    if has_jumped {
        steps.restart(run.solution);
    }
    if !run.hooks.events().is_empty() {
        run.control.check_events(run.hooks.events().len())?;
        run.solution.keep_dense_output()?;
        run.with_error_context(|run| root_finder.begin_step(run, heading.sign, has_jumped))?;
    }
    // Steps that the caller took without the integrator have passed their output times.
    let t = run.solution.time();
    run.served_before_retry
        .take_if(|&mut (from, to)| (t - from) * heading.sign < 0.0 || (to - t) * heading.sign <= 0.0);
    if run.served.replace(t).is_none() && is_output_time(run.control, t) {
        run.output_state(t);
    }
    run.with_error_context(Run::release_failure)
}

/// Handles the events and the output times of the step just taken from `start` towards `end`. Returns an action if an
/// event cut it short.
fn look_within_step<O: Operators>(
    run: &mut Run<O>,
    root_finder: &mut RootFinder,
    start: f64,
    end: f64,
) -> Outcome<Option<Action>> {
    let reached = run.solution.time();
    let sign = (reached - start).signum();
    let overshot = run.control.final_time == FinalTime::Interpolate && (reached - end) * sign > 0.0;
    let until = if overshot { end } else { reached };
    let theta = (until - start) / (reached - start);
    let cut_short =
        if run.hooks.events().is_empty() { None } else { root_finder.handle_events(run, theta)? };
    if cut_short.is_none() {
        run.serve_outputs(sign, until)?;
        if overshot {
            run.sample(theta, Sampling::Cheapest)?;
            run.solution.set_back(end, run.sampled);
        }
    }
    Ok(cut_short)
}

/// Does all that follows the acceptance of a step. If its events or outputs fail, the solution goes back so that none
/// is lost. Returns `None` if nothing is left of the step, and a shorter one is to be tried.
fn follow_step<O: Operators>(
    run: &mut Run<O>,
    steps: &mut Steps,
    root_finder: &mut RootFinder,
    start: f64,
    end: f64,
) -> Outcome<Option<Action>> {
    let cut_short = match look_within_step(run, root_finder, start, end) {
        Ok(cut_short) => cut_short,
        // An event has already set the solution to where the run is to resume.
        Err(cause) if run.solution.needs_reinit() => return Err(cause),
        Err(cause) => {
            let h = run.solution.time() - start;
            root_finder.go_back();
            run.go_back(start)?;
            steps.retry_shorter(run, h, cause)?;
            run.keep_outputs_served(h.signum());
            if run.solution.time() == start {
                run.solution.count_last_step_as_rejected();
                return Ok(None);
            }
            None
        }
    };
    let mut action = run.after_step(run.solution.time() - start);
    if run.hooks.steers() && run.solution.equation().is_distributed() {
        run.release_failure()?;
        // A failure hides the answers of the other ranks, which may have changed the equation.
        action = run.strongest(action).inspect_err(|_| run.solution.restart())?;
    }
    if action == Action::Restart {
        run.solution.restart();
    }
    Ok(Some(action.max(cut_short.unwrap_or_default())))
}
