//! The time loop: one for every model and scheme, with or without sensitivities.

use super::checkpoint::{self, Checkpoint};
use super::claims::Claims;
use super::model::Model;
use super::observer::Observer;
use super::output::{Origin, Paths, Writer};
use super::plan::Plan;
use super::{ByName, Monitor, Output, Position, Report, Result, Run, RunError, Sample, SampleKind, Snapshot};
use crate::TimeIntegrationScheme;
use crate::drive::{Hooks, Integrator, Progress};
use crate::session::Session;

/// An integrator, alone or with sensitivities.
pub trait Driver<M> {
    fn integrator(&self) -> &Integrator;

    fn step(&mut self, end: f64, model: &mut M, hooks: &mut dyn Hooks<M>) -> crate::Result<Progress>;

    /// The integrator, if a checkpoint of it holds the whole run.
    fn checkpointable(&mut self) -> Option<&mut Integrator> {
        None
    }
}

impl<M: Model> Driver<M> for Integrator {
    fn integrator(&self) -> &Integrator {
        self
    }

    fn step(&mut self, end: f64, model: &mut M, hooks: &mut dyn Hooks<M>) -> crate::Result<Progress> {
        Self::step(self, end, model, hooks)
    }

    fn checkpointable(&mut self) -> Option<&mut Integrator> {
        Some(self)
    }
}

/// A run without sensitivities.
pub fn run<M: Model>(
    options: &Run,
    session: &Session,
    scheme: &TimeIntegrationScheme,
    monitor: &mut dyn Monitor,
) -> Result<Report> {
    let build = || M::build(session, scheme);
    Job::new(options, session, scheme, monitor, build, |integrator, _| Ok(integrator))?.run()
}

/// A run under way.
pub struct Job<'a, M, D> {
    pub model: M,
    pub driver: D,
    plan: Plan,
    monitor: &'a mut dyn Monitor,
    writer: Writer,
    checkpoint: Option<Checkpoint>,
    /// An ODE at the output times so far.
    outputs: Vec<Output>,
}

impl<'a, M: Model, D: Driver<M>> Job<'a, M, D> {
    /// Tries every path before it builds the model, which may take long, and then records the start.
    pub fn new(
        options: &Run,
        session: &Session,
        scheme: &TimeIntegrationScheme,
        monitor: &'a mut dyn Monitor,
        build_model: impl FnOnce() -> Result<M>,
        build_driver: impl FnOnce(Integrator, &mut M) -> Result<D>,
    ) -> Result<Self> {
        let mut claims = Claims::new(&options.files);
        let restart = options.restart.as_deref();
        let checkpoint = options
            .checkpoint
            .as_ref()
            .map(|path| Checkpoint::new(path, restart, &mut claims))
            .transpose()?;
        let paths = Paths::new::<M>(&options.outputs, &mut claims)?;
        monitor.files()?.iter().try_for_each(|path| claims.add(path))?;
        let mut model = build_model()?;
        let plan = Plan::new(session, scheme, &mut model)?;
        let mut integrator = plan.start(scheme, &mut model)?;
        let mut origin = Origin::Session;
        if let Some(path) = restart {
            let marks;
            (integrator, marks) = checkpoint::restore(path, integrator, &mut model, &plan)?;
            origin = Origin::Checkpoint(marks);
        }
        let driver = build_driver(integrator, &mut model)?;
        let solution = driver.integrator().solution();
        monitor.start(&Snapshot::new(&model, solution))?;
        let start =
            Sample { kind: SampleKind::Step, time: solution.time(), state: solution.state(), step: 0.0 };
        let writer = Writer::open(paths, claims, &model, &plan, &start, origin)?;
        monitor.sample(&start);
        Ok(Self { model, driver, plan, monitor, writer, checkpoint, outputs: Vec::new() })
    }

    /// Integrates to the end. The files are completed even if that fails.
    pub fn run(&mut self) -> Result<Report> {
        let outcome = self.integrate();
        let integrator = self.driver.integrator();
        let snapshot = Snapshot::new(&self.model, integrator.solution());
        let complete = outcome.is_ok();
        let written = self.writer.finish(&snapshot, complete);
        let finished = written.and_then(|()| self.monitor.finish(&snapshot, complete));
        outcome.and(finished)?;
        Report::new(&self.model, integrator, std::mem::take(&mut self.outputs))
    }

    fn integrate(&mut self) -> Result<()> {
        let mut observer = Observer::new(&self.model, &self.plan);
        let mut last_steps = self.driver.integrator().solution().steps();
        while self.step(&mut observer)? == Progress::Running {
            let solution = self.driver.integrator().solution();
            let position @ Position { steps, time, .. } = Position::new(solution, &self.plan);
            // No step is taken between two stops that differ by round-off.
            let has_stepped = std::mem::replace(&mut last_steps, steps) != steps;
            let due =
                |every: Option<u64>| has_stepped && every.is_some_and(|every| steps.is_multiple_of(every));
            if due(self.plan.settings.check_steps) {
                self.writer.push_field(&self.model, time, solution.state())?;
                self.save()?;
            }
            if self.monitor.progress(position).is_break() {
                self.save()?;
                let mut message = format!("interrupted at t = {time}");
                if let Some(checkpoint) = &self.checkpoint {
                    message += &format!("; go on with --restart {}", checkpoint.path().display());
                }
                return Err(RunError::Interrupted(message));
            }
            if log::log_enabled!(log::Level::Info) && due(self.plan.settings.info_steps) {
                log::info!("step {steps}: t = {time}");
            }
        }
        let solution = self.driver.integrator().solution();
        self.writer.push_field(&self.model, solution.time(), solution.state())?;
        self.save()
    }

    /// Takes a step, and records as much of it as succeeded.
    fn step(&mut self, observer: &mut Observer<M>) -> Result<Progress> {
        let mut progress = self.driver.step(self.plan.end, &mut self.model, observer);
        if let Err(error) = &mut progress {
            error.name_variables(self.model.names());
        }
        observer.drain(self.driver.integrator().solution(), |sample| {
            if M::IS_ODE && sample.kind == SampleKind::OutputTime {
                let variables = ByName::zip(self.model.names(), sample.state.iter().copied());
                self.outputs.push(Output { time: sample.time, variables });
            }
            self.writer.push(&self.model, sample)?;
            self.monitor.sample(sample);
            Ok(())
        })?;
        Ok(progress?)
    }

    /// Writes the checkpoint, after the rows that a restart from it will count on.
    fn save(&mut self) -> Result<()> {
        let (Some(checkpoint), Some(integrator)) = (&mut self.checkpoint, self.driver.checkpointable())
        else {
            return Ok(());
        };
        let marks = self.writer.mark()?;
        checkpoint.write(&mut self.model, integrator, &self.plan, marks)
    }
}
