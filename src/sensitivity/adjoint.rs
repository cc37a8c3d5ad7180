//! The discrete adjoint, with the trajectory in memory or within a budget.

use std::sync::Arc;

use super::jump::Jump;
use super::perturbation::condense;
use super::recorder::Recorder;
use super::replay::{Checkpoint, HookLog};
use super::store::TapeStore;
use super::variational::{Variation, VariationalSystem};
use super::{Parametric, Perturbation, binomial, check_finite, check_vector};
use crate::drive::{Hooks, Integrator, Progress};
use crate::error::{Error, Outcome, Result};
use crate::linalg::SparseVector;
use crate::linalg::{axpy, dot};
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
    tape_bytes: usize,
    checkpoint_bytes: usize,
}

/// An [`Integrator`] that remembers its run, so that a sweep backward gives the gradient of a cost by all
/// parameters and the whole initial state.
///
/// The cost is a function of the final state, plus [terms](Self::add_term) at earlier times, plus the integral of
/// the host's [`integrand`](Parametric::integrand) if it has one.
///
/// It takes the steps of a plain run. Under error control those can be far too long for the gradient, unless it is
/// [`watching`](Self::watching) the directions that matter.
pub struct Adjoint {
    recorder: Recorder,
    trajectory: Trajectory,
    budget: Option<Budget>,
}

/// What is kept of a run.
#[derive(Default)]
struct Trajectory {
    /// The tape that puts the initial state on its constraints.
    initialisation: Tape,
    first_parameters: Arc<[f64]>,
    calls: usize,
    /// One for each call of the integrator, or none.
    tapes: TapeStore,
    /// Each after the call that it ended.
    jumps: Vec<(usize, Arc<Jump>)>,
    terms: Vec<Term>,
}

impl Adjoint {
    /// Starts where the integrator stands, and keeps every stage of every step in memory. A scheme or an equation
    /// that has no adjoint is refused by name.
    pub fn new(integrator: Integrator, host: &mut impl Parametric) -> Result<Self> {
        let mut recorder = Recorder::new(integrator, host, true)?;
        let trajectory = Trajectory {
            initialisation: std::mem::take(&mut recorder.tape),
            first_parameters: recorder.parameters.clone(),
            ..Trajectory::default()
        };
        Ok(Self { recorder, trajectory, budget: None })
    }

    /// [`new`](Self::new), keeping at most `bytes` of stages and checkpoints. Where the stages do not fit, steps
    /// are repeated from binomial checkpoints. The gradient is the same, bit for bit.
    ///
    /// It takes two checkpoints and the stages of one step at least; a smaller budget is refused with that size. Not
    /// counted are the solvers' working memory, 48 bytes a step, and what each event and term of the cost takes.
    pub fn with_budget(integrator: Integrator, bytes: usize, host: &mut impl Parametric) -> Result<Self> {
        let mut this = Self::new(integrator, host)?;
        let start = Checkpoint::take(0, this.integrator());
        let checkpoint_bytes = Checkpoint::bytes(this.integrator());
        this.budget = Some(Budget { bytes, log: HookLog::default(), start, tape_bytes: 0, checkpoint_bytes });
        Ok(this)
    }

    /// Has error control watch the sensitivities in these directions, as a [`Tangent`](super::Tangent)'s does, so that the
    /// steps suit the gradient. [`Perturbation::generic`] stands for all directions. It must precede the first step.
    ///
    /// It costs a tangent in at most two directions, since more are combined with irregular weights. With one or two,
    /// the steps are those of that tangent. Fixed steps are not affected.
    pub fn watching(mut self, directions: &[Perturbation], host: &mut impl Parametric) -> Result<Self> {
        self.recorder.check(host)?;
        if self.trajectory.calls > 0 {
            return Err(Error::invalid("run", "directions are watched from its start, and it has begun"));
        }
        let (changes, solution) = (self.recorder.variations(directions)?, self.integrator().solution());
        if solution.is_adaptive() {
            let changes = condense(changes, solution.state(), host.parameters());
            self.recorder.carry(changes, &self.trajectory.initialisation, host)?;
        }
        Ok(self)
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
    pub fn run<O: Parametric>(&mut self, end: f64, host: &mut O) -> Result<()> {
        self.run_with(end, host, &mut ()).map(drop)
    }

    /// As [`Integrator::run_with`]. The hooks are called on this pass only.
    pub fn run_with<O: Parametric>(
        &mut self,
        end: f64,
        host: &mut O,
        hooks: &mut dyn Hooks<O>,
    ) -> Result<Progress> {
        Progress::repeat(|| self.step(end, host, hooks))
    }

    /// As [`Integrator::step`].
    pub fn step<O: Parametric>(
        &mut self,
        end: f64,
        host: &mut O,
        hooks: &mut dyn Hooks<O>,
    ) -> Result<Progress> {
        let Self { recorder, trajectory, budget } = self;
        let mut own_storage = None;
        match budget {
            Some(budget) => budget.log.open(end, hooks.events(), hooks.levels()),
            None => own_storage = trajectory.tapes.lend(&mut recorder.tape),
        }
        let log = budget.as_mut().map(|budget| &mut budget.log);
        let progress = recorder
            .step(end, host, hooks, log, |jump| trajectory.jumps.push((trajectory.calls, jump.clone())));
        if let Some(storage) = own_storage {
            trajectory.tapes.reclaim(&mut recorder.tape, storage, progress.is_ok());
        }
        let progress = progress?;
        let mut room = usize::MAX;
        if let Some(budget) = budget {
            budget.log.close(recorder.integrator.solution());
            room = budget.admit(recorder).inspect_err(|_| recorder.is_broken = true)?;
        }
        if trajectory.tapes.len() == trajectory.calls && !trajectory.tapes.push(&recorder.tape, room) {
            trajectory.tapes = TapeStore::default();
        }
        trajectory.calls += 1;
        Ok(progress)
    }

    /// Adds to the cost a term in the present state, such as the misfit of a measurement. `weights` is the term's
    /// derivative by the state.
    pub fn add_term(&mut self, weights: &[f64]) -> Result<()> {
        let term = self.term(weights, 0.0)?;
        self.trajectory.terms.push(term);
        Ok(())
    }

    fn term(&self, weights: &[f64], integral: f64) -> Result<Term> {
        check_vector("weights of the cost", weights, self.recorder.size())?;
        let weights = [weights, &[integral]].concat();
        Ok(Term { calls: self.trajectory.calls, weights, stopped: self.recorder.stopped.clone() })
    }

    /// The gradient of the cost, whose last term has the derivative `weights` by the present state.
    ///
    /// Where the terms depend on the parameters directly, that part is the caller's to add. The run is left as it
    /// is, so it may go on, or give the gradient for other weights.
    pub fn gradient<O: Parametric>(&mut self, weights: &[f64], host: &mut O) -> Result<Gradient> {
        self.recorder.check(host)?;
        let last = self.term(weights, f64::from(self.recorder.system.has_integrand()))?;
        let mut gradient = Variation::new(weights.len(), SparseVector::full(self.recorder.parameters.len()));
        last.add_to(&mut gradient);
        self.recorder.system.forget();
        let repeated = self.reverse(host, &mut gradient);
        self.recorder.system.set_parameters(host, &self.recorder.parameters);
        let initial_state = gradient.state()[..weights.len()].to_vec();
        Ok(Gradient {
            parameters: gradient.parameters.values().to_vec(),
            initial_state,
            repeated_steps: repeated?,
        })
    }

    /// Carries the gradient back through the whole run. Returns the number of steps that were repeated.
    fn reverse<O: Parametric>(&mut self, host: &mut O, gradient: &mut Variation) -> Result<u64> {
        let Self { recorder, trajectory, budget } = self;
        let mut repeated = 0;
        if let Some(budget) = budget.as_ref().filter(|_| trajectory.tapes.len() < trajectory.calls) {
            // Checkpoints leave out the list of events, which would make them grow.
            let events = std::mem::take(&mut recorder.integrator.root_finder().log);
            let end = Checkpoint::take(trajectory.calls, &recorder.integrator);
            let result = budget.reverse(trajectory, recorder, host, gradient);
            end.restore(&mut recorder.integrator);
            recorder.integrator.root_finder().log = events;
            repeated = result?;
        } else {
            for call in (0..trajectory.calls).rev() {
                trajectory.reverse(call, trajectory.tapes.get(call), &mut recorder.system, host, gradient)?;
            }
        }
        trajectory.add_terms(0, gradient);
        let tape = &trajectory.initialisation;
        recorder.system.set_parameters(host, &trajectory.first_parameters);
        located(0, tape, recorder.system.pull_back(host, tape, tape.values(), gradient))?;
        located(0, tape, check_finite(gradient.state()).and(check_finite(gradient.parameters.values())))?;
        Ok(repeated)
    }
}

fn located(step: usize, tape: &Tape, outcome: Outcome) -> Result<()> {
    outcome.map_err(|cause| Error::in_step(step as u64, tape.span.start, *cause))
}

impl Term {
    fn add_to(&self, gradient: &mut Variation) {
        axpy(1.0, &self.weights, gradient.state_mut());
        if let Some(jump) = &self.stopped {
            gradient.time += dot(jump.final_ydot(), &self.weights);
        }
    }
}

impl Trajectory {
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
        (tape, values): (&Tape, &[f64]),
        system: &mut VariationalSystem,
        host: &mut dyn Parametric,
        gradient: &mut Variation,
    ) -> Result<()> {
        self.add_terms(call + 1, gradient);
        if let Ok(place) = self.jumps.binary_search_by_key(&call, |jump| jump.0) {
            let jump = &self.jumps[place].1;
            system.set_parameters(host, &jump.parameters);
            let after = &jump.reinitialisation;
            located(call + 1, tape, system.pull_back(host, after, after.values(), gradient))?;
            jump.pull_back(gradient);
            system.set_parameters(host, self.parameters(call));
        }
        located(call + 1, tape, system.pull_back(host, tape, values, gradient))?;
        located(call + 1, tape, check_finite(gradient.state()))
    }
}

impl Budget {
    /// Counts the last step. Returns the room for the tapes of the run, beside the one that is being written.
    fn admit(&mut self, recorder: &Recorder) -> Result<usize> {
        self.tape_bytes = self.tape_bytes.max(recorder.tape.bytes());
        self.checkpoint_bytes = self.checkpoint_bytes.max(Checkpoint::bytes(&recorder.integrator));
        let least = self.tape_bytes + 2 * self.checkpoint_bytes;
        if self.bytes < least {
            let reason = format!("{} bytes are too few: this run needs at least {least}", self.bytes);
            return Err(Error::invalid("memory budget", reason));
        }
        Ok(self.bytes - self.tape_bytes - self.checkpoint_bytes)
    }

    /// Goes back through all calls, each repeated from the latest checkpoint before it. Returns the repetitions.
    fn reverse<O: Parametric>(
        &self,
        trajectory: &Trajectory,
        recorder: &mut Recorder,
        host: &mut O,
        gradient: &mut Variation,
    ) -> Result<u64> {
        // One checkpoint holds the start of the run, and one its end.
        let room = (self.bytes - self.tape_bytes) / self.checkpoint_bytes - 2;
        let mut checkpoints = Vec::<Checkpoint>::new();
        let mut repeated = 0;
        for target in (0..trajectory.calls).rev() {
            checkpoints.pop_if(|checkpoint| checkpoint.call > target);
            let latest = checkpoints.last().unwrap_or(&self.start);
            let mut call = latest.call;
            recorder.system.set_parameters(host, trajectory.parameters(call));
            latest.restore(&mut recorder.integrator);
            repeated += (target + 1 - call) as u64;
            while call < target {
                let next = call + binomial::advance(target + 1 - call, room - checkpoints.len() + 1);
                for call in call..next {
                    self.log.replay(call, &mut recorder.integrator, host)?;
                    self.log.confirm(call, recorder.integrator.solution())?;
                }
                call = next;
                if call < target {
                    checkpoints.push(Checkpoint::take(call, &recorder.integrator));
                }
            }
            recorder.repeat(&self.log, target, host)?;
            self.log.confirm(target, recorder.integrator.solution())?;
            recorder.integrator.root_finder().log = Default::default();
            let tape = (&recorder.tape, recorder.tape.values());
            trajectory.reverse(target, tape, &mut recorder.system, host, gradient)?;
        }
        Ok(repeated)
    }
}

impl std::fmt::Debug for Adjoint {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Adjoint").field("integrator", self.integrator()).finish_non_exhaustive()
    }
}
