//! An integrator whose every step leaves a tape, which the tangent and the adjoint share.

use std::sync::Arc;

use super::forward::Forward;
use super::hooks::RecordingHooks;
use super::jump::Jump;
use super::replay::HookLog;
use super::variational::{Quadrature, Variation, VariationalSystem};
use super::watch::ErrorWatch;
use super::{Parametric, Perturbation, check_finite, check_vector};
use crate::drive::{Hooks, Integrator, Progress, Watch, resolution};
use crate::error::{Cause, Error, Outcome, Result};
use crate::linalg::same_bits;
use crate::solution::Solution;
use crate::stepper::Engine;
use crate::system::tape::Tape;
use crate::tableau::Part;

pub(super) struct Recorder {
    pub integrator: Integrator,
    pub system: VariationalSystem,
    /// The linearisation of the last call of the integrator, up to its events.
    pub tape: Tape,
    /// The changes that go forward with the run.
    pub forward: Option<Forward>,
    auxiliary_engine: Option<Box<Engine>>,
    /// The parameters as the last event left them.
    pub parameters: Arc<[f64]>,
    /// The events at which the run stands stopped.
    pub stopped: Option<Arc<Jump>>,
    pub integral: Quadrature,
    /// The solution has moved on without its derivatives.
    pub is_broken: bool,
}

impl Recorder {
    /// Its first tape is that of putting the initial state on its constraints.
    pub fn new(mut integrator: Integrator, host: &mut dyn Parametric, adjoint: bool) -> Result<Self> {
        integrator.root_finder().make_replayable();
        let solution = integrator.solution_mut();
        solution.validate_operators(host)?;
        solution.check_recordable()?;
        check_vector("parameters", host.parameters(), host.parameters().len())?;
        solution.reinitialise(host).map_err(|cause| solution.failure(cause))?;
        let system =
            VariationalSystem::new(solution.system(), solution.time(), solution.state(), host, adjoint)?;
        let (y, cx) = solution.state_and_context(host);
        Ok(Self {
            tape: Tape::of_reinitialisation(&cx, y),
            integrator,
            system,
            forward: None,
            auxiliary_engine: None,
            parameters: host.parameters().into(),
            stopped: None,
            integral: Quadrature::default(),
            is_broken: false,
        })
    }

    pub fn variations(&self, directions: &[Perturbation]) -> Result<Vec<Variation>> {
        directions.iter().map(|direction| direction.variation(self.size(), self.parameters.len())).collect()
    }

    /// Carries these changes along from the start, where the tape of the `initialisation` puts them on the constraints.
    /// Error control, if there is any, watches them.
    pub fn carry(
        &mut self,
        changes: Vec<Variation>,
        initialisation: &Tape,
        host: &mut dyn Parametric,
    ) -> Result<()> {
        let solution = self.integrator.solution();
        let system =
            VariationalSystem::new(solution.system(), solution.time(), solution.state(), host, false)?;
        let watch = ErrorWatch::new(solution, &self.parameters, &changes);
        self.tape.is_watched = watch.is_some();
        let mut forward = Forward::new(system, changes, watch);
        forward.advance(host, initialisation, None).map_err(|cause| self.failure(*cause))?;
        self.forward = Some(forward);
        Ok(())
    }

    pub fn stop_watching(&mut self) {
        self.tape.is_watched = false;
        self.forward.iter_mut().for_each(Forward::stop_watching);
    }

    pub fn size(&self) -> usize {
        self.integrator.solution().state().len()
    }

    /// The error for a failure in the derivatives of the last step.
    pub fn failure(&self, cause: Cause) -> Error {
        let solution = self.integrator.solution();
        let time = if solution.steps() > 0 { self.tape.span.start } else { solution.time() };
        Error::in_step(solution.steps(), time, cause)
    }

    pub fn check_unbroken(&self) -> Result<()> {
        if self.is_broken {
            return Err(Error::invalid("run", "its derivatives were lost in an earlier failure"));
        }
        Ok(())
    }

    /// Refuses a host that is not as the run left it.
    pub fn check(&self, host: &dyn Parametric) -> Result<()> {
        self.check_unbroken()?;
        self.integrator.solution().validate_operators(host)?;
        self.check_parameters(host)
    }

    fn check_parameters(&self, host: &dyn Parametric) -> Result<()> {
        if same_bits(host.parameters(), &self.parameters) {
            return Ok(());
        }
        Err(Error::invalid("parameters", "they have changed during the run, other than by an event"))
    }

    /// Records a step that has been taken before.
    pub fn repeat<O: Parametric>(&mut self, log: &HookLog, call: usize, host: &mut O) -> Result<()> {
        let parameters = host.parameters().to_vec();
        record(&mut self.integrator, &mut self.tape, |integrator| log.replay(call, integrator, host))?;
        self.shorten(host, &parameters).map_err(|cause| self.failure(*cause))
    }

    /// Gives the host the `parameters` of the step again, and ends the tape where the step was cut short, if it was.
    fn shorten(&mut self, host: &mut dyn Parametric, parameters: &[f64]) -> Outcome {
        let solution = self.integrator.solution();
        if !solution.needs_reinit() {
            return Ok(());
        }
        self.system.set_parameters(host, parameters);
        let end = self.tape.span.end;
        if self.tape.is_empty() || (solution.time() - end).abs() <= resolution(end) {
            return Ok(());
        }
        solution.record_cut(&mut self.auxiliary_engine, &mut self.tape, host)
    }

    /// Takes a step, and shows `keep_jump` the events that ended it.
    pub fn step<O: Parametric>(
        &mut self,
        end: f64,
        host: &mut O,
        hooks: &mut dyn Hooks<O>,
        mut log: Option<&mut HookLog>,
        keep_jump: impl FnOnce(&Arc<Jump>),
    ) -> Result<Progress> {
        self.check(host)?;
        let Self { integrator, system, tape, forward, .. } = self;
        let solution = integrator.solution();
        let start = (solution.steps(), solution.time());
        if !hooks.events().is_empty() {
            if !solution.equation().has_derivative(Part::Whole) {
                return Err(solution.equation().missing("mass_solve", "sensitivities across events need y′"));
            }
            system.follow(solution.system());
        }
        let stops = integrator.stops_around(end);
        let mut watched = forward.as_mut().filter(|_| tape.is_watched);
        let limit = watched.as_mut().and_then(|forward| forward.step_limit(host, solution, end));
        let (mut measured, is_logged) = (Vec::new(), log.is_some());
        let mut watch = watched.map(|forward| {
            let measured = &mut measured;
            move |host: &mut O, solution: &mut Solution| {
                let norms = forward.measure(host, solution);
                measured.extend(is_logged.then(|| norms.as_ref().ok().copied()));
                norms
            }
        });
        let watch = watch.as_mut().map(|watch| watch as Watch<O>);
        let mut hooks = RecordingHooks {
            hooks,
            system,
            log: log.as_deref_mut(),
            step: 0,
            h: 0.0,
            stops,
            limit,
            events: None,
            failure: None,
        };
        let progress =
            record(integrator, tape, |integrator| integrator.step_watching(end, host, &mut hooks, watch));
        let RecordingHooks { events, failure, .. } = hooks;
        if let Some(log) = log {
            log.write_watched(measured);
        }
        self.is_broken = start != (integrator.solution().steps(), integrator.solution().time());
        let progress = failure.map_or(progress, Err)?;

        let old_parameters = self.parameters.clone();
        let mut jump = None;
        if let Some(events) = events.filter(|events| !events.jump.crossings.is_empty()) {
            self.parameters = host.parameters().into();
            let (y, cx) = self.integrator.solution_mut().state_and_context(host);
            let reinitialisation = Tape::of_reinitialisation(&cx, y);
            jump =
                Some(Arc::new(Jump { parameters: self.parameters.clone(), reinitialisation, ..events.jump }));
        }
        self.check_parameters(host)?;
        let outcome = self.shorten(host, &old_parameters).and_then(|()| {
            if self.system.has_integrand() {
                let size = self.size();
                self.integral.advance(host, &self.tape, size);
            }
            if !self.tape.is_empty() || jump.is_some() {
                self.stopped = jump.clone().filter(|jump| jump.stop.is_some());
            }
            check_finite(&[self.integral.value()])?;
            if let Some(jump) = &jump {
                keep_jump(jump);
            }
            self.forward.as_mut().map_or(Ok(()), |forward| forward.advance(host, &self.tape, jump.as_deref()))
        });
        self.system.set_parameters(host, &self.parameters);
        self.is_broken = outcome.is_err();
        outcome.map(|()| progress).map_err(|cause| self.failure(*cause))
    }
}

/// Lends the tape to the solution for one `step`.
fn record(
    integrator: &mut Integrator,
    tape: &mut Tape,
    step: impl FnOnce(&mut Integrator) -> Result<Progress>,
) -> Result<Progress> {
    tape.clear();
    tape.reinitialises = integrator.solution().needs_reinit();
    integrator.solution_mut().swap_tape(Some(Box::new(std::mem::take(tape))));
    let progress = step(integrator);
    *tape = *integrator.solution_mut().swap_tape(None).unwrap_or_default();
    progress
}
