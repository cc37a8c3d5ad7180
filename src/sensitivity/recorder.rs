//! An integrator whose every step leaves a tape, which the tangent and the adjoint share.

use std::sync::Arc;

use super::jump::Jump;
use super::replay::HookLog;
use super::variational::{Quadrature, VariationalSystem};
use super::watcher::Watcher;
use super::{Parametric, check_vector};
use crate::drive::{Hooks, Integrator, Progress, resolution};
use crate::error::{Cause, Error, Outcome, Result, StepFailure};
use crate::linalg::same_bits;
use crate::stepper::Engine;
use crate::system::tape::Tape;

pub(super) struct Recorder {
    pub integrator: Integrator,
    pub equation: VariationalSystem,
    /// The linearisation of the last call of the integrator, up to its events. It is lent to the solution.
    tape: Option<Box<Tape>>,
    auxiliary_engine: Option<Box<Engine>>,
    /// The parameters as the last event left them.
    pub parameters: Arc<[f64]>,
    /// The events at which the run stands stopped.
    pub stopped: Option<Arc<Jump>>,
    pub integral: Quadrature,
    /// The solution has moved on without its derivatives.
    pub broken: bool,
}

/// What a call of the integrator did, beside its tape.
pub(super) struct Taken {
    pub progress: Progress,
    /// The parameters under which the tape was recorded.
    pub parameters: Arc<[f64]>,
    pub jump: Option<Arc<Jump>>,
}

impl Recorder {
    /// Its first tape is that of putting the initial state on its constraints.
    pub fn new(mut integrator: Integrator, solver: &mut dyn Parametric, transposed: bool) -> Result<Self> {
        integrator.root_finder().make_replayable();
        let solution = integrator.solution_mut();
        solution.validate_operators(solver)?;
        solution.check_recordable()?;
        check_vector("parameters", solver.parameters(), solver.parameters().len())?;
        solution.reinitialise(solver).map_err(|cause| solution.failure(cause))?;
        let (system, t, y) = (solution.system(), solution.time(), solution.state());
        let (equation, mut tape) =
            (VariationalSystem::new(system, t, y, solver, transposed)?, Tape::default());
        let (y, cx) = solution.state_and_context(solver);
        tape.settle(&cx, t, y);
        Ok(Self {
            integrator,
            equation,
            tape: Some(Box::new(tape)),
            auxiliary_engine: None,
            parameters: solver.parameters().into(),
            stopped: None,
            integral: Quadrature::default(),
            broken: false,
        })
    }

    pub fn size(&self) -> usize {
        self.integrator.solution().state().len()
    }

    pub fn tape(&mut self) -> (&mut Tape, &mut VariationalSystem) {
        (self.tape.get_or_insert_default(), &mut self.equation)
    }

    /// The error for a failure in the derivatives of the last step.
    pub fn failure(&self, cause: Cause) -> Error {
        let solution = self.integrator.solution();
        let (step, time) = (solution.steps(), self.tape.as_ref().filter(|_| solution.steps() > 0));
        let time = time.map_or(solution.time(), |tape| tape.span.start);
        Error::Step(Box::new(StepFailure { step, time, stage: None, cause }))
    }

    pub fn check_whole(&self) -> Result<()> {
        match self.broken {
            true => Err(Error::invalid("run", "its derivatives were lost in an earlier failure")),
            false => Ok(()),
        }
    }

    /// Refuses a solver that is not as the run left it.
    pub fn check(&self, solver: &dyn Parametric) -> Result<()> {
        self.check_whole()?;
        self.integrator.solution().validate_operators(solver)?;
        check_parameters(solver, &self.parameters)
    }

    /// Calls the integrator once, and records the step in full.
    fn attempt<O: Parametric>(
        integrator: &mut Integrator,
        tape: &mut Option<Box<Tape>>,
        end: f64,
        solver: &mut O,
        hooks: &mut dyn Hooks<O>,
    ) -> Result<Progress> {
        let mut lent = tape.take().unwrap_or_default();
        lent.clear();
        lent.reinitialises = integrator.solution().needs_reinit();
        integrator.solution_mut().swap_tape(Some(lent));
        let progress = integrator.step(end, solver, hooks);
        *tape = integrator.solution_mut().swap_tape(None);
        progress
    }

    /// [`attempt`](Self::attempt) and [`shorten`](Self::shorten) for a step that has been taken before.
    pub fn repeat<O: Parametric>(
        &mut self,
        end: f64,
        solver: &mut O,
        hooks: &mut dyn Hooks<O>,
    ) -> Result<()> {
        let parameters = solver.parameters().to_vec();
        Self::attempt(&mut self.integrator, &mut self.tape, end, solver, hooks)?;
        self.shorten(solver, &parameters).map_err(|cause| self.failure(*cause))
    }

    /// Gives the solver the `parameters` of the step again, and ends the tape where the step was cut short, if it was.
    fn shorten(&mut self, solver: &mut dyn Parametric, parameters: &[f64]) -> Outcome {
        let (solution, tape) = (self.integrator.solution(), self.tape.get_or_insert_default());
        if !solution.needs_reinit() {
            return Ok(());
        }
        self.equation.set_parameters(solver, parameters);
        let gap = (solution.time() - tape.span.end).abs();
        if tape.is_empty() || gap <= resolution(tape.span.end) {
            return Ok(());
        }
        solution.record_cut(&mut self.auxiliary_engine, tape, solver)
    }

    /// Takes a step, and hands its tape to `differentiate`, with the solver's parameters as they were in the step.
    pub fn step<O: Parametric>(
        &mut self,
        end: f64,
        solver: &mut O,
        (hooks, log): (&mut dyn Hooks<O>, Option<&mut HookLog>),
        differentiate: impl FnOnce(&mut Self, &mut O, &Taken) -> Result<()>,
    ) -> Result<Progress> {
        self.check(solver)?;
        let Self { integrator, equation, tape, .. } = self;
        let start = (integrator.solution().steps(), integrator.solution().time());
        if !hooks.events().is_empty() {
            if !equation.has_slope() {
                let reason = "sensitivities across events need y′";
                return Err(integrator.solution().equation().missing("mass_solve", reason));
            }
            equation.follow(integrator.solution().system());
        }
        let stops = integrator.stops_around(end);
        let mut watcher =
            Watcher { hooks, equation, log, step: (0, 0.0), stops, moment: None, failure: None };
        let progress = Self::attempt(integrator, tape, end, solver, &mut watcher);
        let (failure, jump) = (watcher.failure, watcher.moment.map(|moment| moment.jump));
        self.broken = start != (self.integrator.solution().steps(), self.integrator.solution().time());
        let progress = failure.map_or(progress, Err)?;

        let jump = jump.filter(|jump| !jump.crossings.is_empty()).map(|mut jump| {
            jump.parameters = solver.parameters().into();
            let (y, cx) = self.integrator.solution_mut().state_and_context(solver);
            jump.settling.settle(&cx, cx.span().start, y);
            Arc::new(jump)
        });
        let taken = Taken { progress, parameters: self.parameters.clone(), jump };
        match &taken.jump {
            Some(jump) => self.parameters = jump.parameters.clone(),
            None => check_parameters(solver, &self.parameters)?,
        }
        let outcome =
            self.shorten(solver, &taken.parameters).map_err(|cause| self.failure(*cause)).and_then(|()| {
                let (size, tape) = (self.size(), self.tape.get_or_insert_default());
                if self.equation.has_integrand() {
                    self.integral.advance(solver, tape, size);
                }
                if !tape.is_empty() || taken.jump.is_some() {
                    self.stopped = taken.jump.clone().filter(|jump| jump.stop.is_some());
                }
                match self.integral.value().is_finite() {
                    true => differentiate(self, solver, &taken),
                    false => Err(self.failure(Cause::NonFiniteDerivative)),
                }
            });
        if taken.jump.is_some() {
            self.equation.set_parameters(solver, &self.parameters);
        }
        self.broken = outcome.is_err();
        outcome.map(|()| taken.progress)
    }
}

fn check_parameters(solver: &dyn Parametric, expected: &[f64]) -> Result<()> {
    match same_bits(solver.parameters(), expected) {
        true => Ok(()),
        false => {
            Err(Error::invalid("parameters", "they have changed during the run, other than by an event"))
        }
    }
}
