//! The discrete adjoint, with the trajectory in memory or within a budget.

use std::sync::Arc;

use super::jump::Jump;
use super::recorder::{Recorder, Taken};
use super::replay::{Checkpoint, HookLog};
use super::store::Store;
use super::variational::{Variation, VariationalSystem};
use super::{Parametric, binomial, check_vector};
use crate::drive::{Hooks, Integrator, Progress};
use crate::error::{Cause, Error, Outcome, Result, StepFailure, fail};
use crate::linalg::{all_finite, axpy, dot};
use crate::system::tape::Tape;

/// The gradient of a cost.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Gradient {
    /// By the parameters, as they were at the start.
    pub parameters: Vec<f64>,
    /// By the initial state.
    pub initial_state: Vec<f64>,
    /// The steps that were taken again to keep within the memory budget.
    pub repeated_steps: u64,
}

/// A term of the cost: its derivative by the state and by the integral, after so many calls of the integrator.
struct Term {
    calls: usize,
    weights: Vec<f64>,
    stopped: Option<Arc<Jump>>,
}

/// What it takes to do without the tapes.
struct Budget {
    bytes: usize,
    log: HookLog,
    start: Checkpoint,
    /// The memory of the largest tape, and of the largest checkpoint.
    tape: usize,
    checkpoint: usize,
}

/// An [`Integrator`] that remembers its run, so that a sweep backward gives the gradient of a cost by all
/// parameters and the whole initial state.
///
/// The cost is a function of the final state, plus [terms](Self::add_term) at earlier times, plus the integral of
/// the solver's [`integrand`](Parametric::integrand) if it has one.
pub struct Adjoint {
    recorder: Recorder,
    trail: Trail,
    budget: Option<Budget>,
}

/// What is kept of a run.
struct Trail {
    opening: Tape,
    first_parameters: Arc<[f64]>,
    calls: usize,
    /// One for each call of the integrator, or none.
    tapes: Store,
    /// Each after the call that it ended.
    jumps: Vec<(usize, Arc<Jump>)>,
    terms: Vec<Term>,
}

impl Adjoint {
    /// Starts where the integrator stands, and keeps every stage of every step in memory. A scheme or an equation
    /// that has no adjoint is refused by name.
    pub fn new(integrator: Integrator, solver: &mut impl Parametric) -> Result<Self> {
        let mut recorder = Recorder::new(integrator, solver, true)?;
        let (opening, first_parameters) = (std::mem::take(recorder.tape().0), recorder.parameters.clone());
        let (tapes, jumps, terms) = (Store::default(), Vec::new(), Vec::new());
        Ok(Self {
            recorder,
            trail: Trail { opening, first_parameters, calls: 0, tapes, jumps, terms },
            budget: None,
        })
    }

    /// [`new`](Self::new), keeping at most `bytes` of stages and checkpoints. Where the stages do not fit, steps
    /// are repeated from binomial checkpoints. The gradient is the same, bit for bit.
    ///
    /// It takes two checkpoints and the stages of one step at least; a smaller budget is refused with that size. Not
    /// counted are the solver's working memory, 40 bytes a step, and what each event and term of the cost takes.
    pub fn with_budget(integrator: Integrator, bytes: usize, solver: &mut impl Parametric) -> Result<Self> {
        let mut this = Self::new(integrator, solver)?;
        let (start, checkpoint) =
            (Checkpoint::take(0, this.integrator()), Checkpoint::bytes(this.integrator()));
        this.budget = Some(Budget { bytes, log: HookLog::default(), start, tape: 0, checkpoint });
        Ok(this)
    }

    /// The integrator, with the solution and its events.
    pub fn integrator(&self) -> &Integrator {
        &self.recorder.integrator
    }

    /// The running integral so far; zero without an [`integrand`](Parametric::integrand).
    pub fn integral(&self) -> f64 {
        self.recorder.integral.value()
    }

    /// As [`Integrator::run`].
    pub fn run<O: Parametric>(&mut self, end: f64, solver: &mut O) -> Result<()> {
        self.run_with(end, solver, &mut ()).map(drop)
    }

    /// As [`Integrator::run_with`]. The hooks are called on this pass only.
    pub fn run_with<O: Parametric>(
        &mut self,
        end: f64,
        solver: &mut O,
        hooks: &mut dyn Hooks<O>,
    ) -> Result<Progress> {
        loop {
            match self.step(end, solver, hooks)? {
                Progress::Running => {}
                progress => return Ok(progress),
            }
        }
    }

    /// As [`Integrator::step`].
    pub fn step<O: Parametric>(
        &mut self,
        end: f64,
        solver: &mut O,
        hooks: &mut dyn Hooks<O>,
    ) -> Result<Progress> {
        let Self { recorder, trail, budget } = self;
        let mut log = budget.as_mut().map(|budget| &mut budget.log);
        log.iter_mut().for_each(|log| log.open(end, hooks.events()));
        let own = if log.is_none() { trail.tapes.lend(recorder.tape().0) } else { None };
        let progress = recorder.step(end, solver, (hooks, log), |_, _, Taken { jump, .. }| {
            trail.jumps.extend(jump.clone().map(|jump| (trail.calls, jump)));
            Ok(())
        });
        own.into_iter().for_each(|own| trail.tapes.reclaim(recorder.tape().0, own, progress.is_ok()));
        let progress = progress?;
        let mut room = usize::MAX;
        if let Some(budget) = budget {
            budget.log.close(recorder.integrator.solution());
            room = budget.admit(recorder).inspect_err(|_| recorder.broken = true)?;
        }
        if trail.tapes.len() == trail.calls && !trail.tapes.push(recorder.tape().0, room) {
            trail.tapes = Store::default();
        }
        trail.calls += 1;
        Ok(progress)
    }

    /// Adds to the cost a term in the present state, such as the misfit of a measurement. `weights` is the term's
    /// derivative by the state.
    pub fn add_term(&mut self, weights: &[f64]) -> Result<()> {
        let term = self.term(weights, 0.0)?;
        self.trail.terms.push(term);
        Ok(())
    }

    fn term(&self, weights: &[f64], integral: f64) -> Result<Term> {
        check_vector("weights of the cost", weights, self.recorder.size())?;
        let (calls, stopped) = (self.trail.calls, self.recorder.stopped.clone());
        Ok(Term { calls, weights: [weights, &[integral]].concat(), stopped })
    }

    /// The gradient of the cost, whose last term has the derivative `weights` by the present state.
    ///
    /// Where the terms depend on the parameters directly, that share is the caller's to add. The run is left as it
    /// is, so it may go on, or give the gradient for other weights.
    pub fn gradient<O: Parametric>(&mut self, weights: &[f64], solver: &mut O) -> Result<Gradient> {
        self.recorder.check(solver)?;
        let last = self.term(weights, f64::from(self.recorder.equation.has_integrand()))?;
        let Self { recorder, trail, budget } = self;
        let mut gradient = Variation::new(recorder.size(), recorder.parameters.len());
        last.add_to(&mut gradient);
        recorder.equation.forget();
        let repeated = match budget.as_ref().filter(|_| trail.tapes.len() < trail.calls) {
            None => (0..trail.calls)
                .rev()
                .try_for_each(|call| {
                    trail.reverse(call, trail.tapes.get(call), &mut recorder.equation, solver, &mut gradient)
                })
                .map(|()| 0),
            Some(budget) => {
                // Checkpoints leave out the list of events, which would make them grow.
                let records = recorder.integrator.root_finder().replace_records(Vec::new());
                let end = Checkpoint::take(trail.calls, &recorder.integrator);
                let repeated = budget.reverse(trail, recorder, solver, &mut gradient);
                end.restore(&mut recorder.integrator);
                recorder.integrator.root_finder().replace_records(records);
                repeated
            }
        };
        let repeated = repeated.and_then(|repeated| {
            trail.add_terms(0, &mut gradient);
            recorder.equation.set_parameters(solver, &trail.first_parameters);
            let outcome =
                recorder.equation.pull_back(solver, (&trail.opening, trail.opening.values()), &mut gradient);
            outcome
                .and_then(|()| check_finite(gradient.state()).and(check_finite(&gradient.parameters)))
                .map_err(|cause| failure(0, &trail.opening, *cause))?;
            Ok(repeated)
        });
        recorder.equation.set_parameters(solver, &recorder.parameters);
        let initial_state = gradient.state()[..recorder.size()].to_vec();
        Ok(Gradient { parameters: gradient.parameters, initial_state, repeated_steps: repeated? })
    }
}

fn check_finite(values: &[f64]) -> Outcome {
    match all_finite(values) {
        true => Ok(()),
        false => fail(Cause::NonFiniteDerivative),
    }
}

fn failure(step: usize, tape: &Tape, cause: Cause) -> Error {
    Error::Step(Box::new(StepFailure { step: step as u64, time: tape.span.start, stage: None, cause }))
}

impl Term {
    fn add_to(&self, gradient: &mut Variation) {
        axpy(1.0, &self.weights, gradient.parts().0);
        self.stopped.iter().for_each(|jump| gradient.time += dot(jump.final_slope(), &self.weights));
    }
}

impl Trail {
    /// The parameters before a call.
    fn parameters(&self, call: usize) -> &[f64] {
        let earlier = &self.jumps[..self.jumps.partition_point(|jump| jump.0 < call)];
        earlier.last().map_or(&self.first_parameters, |(_, jump)| &jump.parameters)
    }

    fn add_terms(&self, calls: usize, gradient: &mut Variation) {
        let later = &self.terms[self.terms.partition_point(|term| term.calls < calls)..];
        later.iter().take_while(|term| term.calls == calls).for_each(|term| term.add_to(gradient));
    }

    /// Carries the gradient back through one call.
    fn reverse(
        &self,
        call: usize,
        tape: (&Tape, &[f64]),
        equation: &mut VariationalSystem,
        solver: &mut dyn Parametric,
        gradient: &mut Variation,
    ) -> Result<()> {
        let failed = |cause: Box<Cause>| failure(call + 1, tape.0, *cause);
        self.add_terms(call + 1, gradient);
        if let Ok(place) = self.jumps.binary_search_by_key(&call, |jump| jump.0) {
            let jump = &self.jumps[place].1;
            equation.set_parameters(solver, &jump.parameters);
            equation.pull_back(solver, (&jump.settling, jump.settling.values()), gradient).map_err(failed)?;
            jump.pull_back(gradient);
            equation.set_parameters(solver, self.parameters(call));
        }
        equation
            .pull_back(solver, tape, gradient)
            .and_then(|()| check_finite(gradient.state()))
            .map_err(failed)
    }
}

impl Budget {
    /// Counts the last step. Returns the room for the tapes of the run, beside the one that is being written.
    fn admit(&mut self, recorder: &mut Recorder) -> Result<usize> {
        self.tape = self.tape.max(recorder.tape().0.bytes());
        self.checkpoint = self.checkpoint.max(Checkpoint::bytes(&recorder.integrator));
        let least = self.tape + 2 * self.checkpoint;
        if self.bytes < least {
            let reason = format!("{} bytes are too few: this run needs at least {least}", self.bytes);
            return Err(Error::invalid("memory budget", reason));
        }
        Ok(self.bytes - self.tape - self.checkpoint)
    }

    /// Goes back through all calls, each repeated from the latest checkpoint before it. Returns the repetitions.
    fn reverse<O: Parametric>(
        &self,
        trail: &Trail,
        recorder: &mut Recorder,
        solver: &mut O,
        gradient: &mut Variation,
    ) -> Result<u64> {
        // One checkpoint holds the start of the run, and one its end.
        let room = (self.bytes - self.tape) / self.checkpoint - 2;
        let (mut checkpoints, mut repeated) = (Vec::<Checkpoint>::new(), 0);
        for target in (0..trail.calls).rev() {
            checkpoints.pop_if(|checkpoint| checkpoint.call > target);
            let latest = checkpoints.last().unwrap_or(&self.start);
            let mut call = latest.call;
            recorder.equation.set_parameters(solver, trail.parameters(call));
            latest.restore(&mut recorder.integrator);
            repeated += (target + 1 - call) as u64;
            while call < target {
                let next = call + binomial::advance(target + 1 - call, room - checkpoints.len() + 1);
                for call in call..next {
                    let (end, mut hooks) = self.log.replay(call);
                    recorder.integrator.step(end, solver, &mut hooks)?;
                    self.log.confirm(call, recorder.integrator.solution())?;
                }
                call = next;
                checkpoints.extend((call < target).then(|| Checkpoint::take(call, &recorder.integrator)));
            }
            let (end, mut hooks) = self.log.replay(target);
            recorder.repeat(end, solver, &mut hooks)?;
            self.log.confirm(target, recorder.integrator.solution())?;
            recorder.integrator.root_finder().replace_records(Vec::new());
            let (tape, equation) = recorder.tape();
            trail.reverse(target, (tape, tape.values()), equation, solver, gradient)?;
        }
        Ok(repeated)
    }
}

impl std::fmt::Debug for Adjoint {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Adjoint").field("integrator", self.integrator()).finish_non_exhaustive()
    }
}
