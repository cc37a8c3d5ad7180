//! The one engine for general linear methods.
//!
//! Each phase's tableau is compiled once into a plan: passes over memory and operator calls, on buffers that
//! are reused as soon as they are dead. A step runs the plan, and accepting it exchanges a few buffers.

mod compile;
mod end_check;
mod execute;
mod multistep;
mod phases;
mod plan;
mod record;

use self::phases::CompiledPhase;
use self::plan::{Op, Plan};
use super::{
    Attempted, CHECKED_AT_ONCE, EQUAL_STEPS, History, Interpolant, MAX_STEP_RATIO, Properties, Stepper,
};
use crate::error::{Cause, Error, Outcome, Result};
use crate::linalg::Buffers;
use crate::scheme::Phase;
use crate::state::{Damaged, Decoder, Encoder};
use crate::system::tape::Tape;
use crate::system::{Context, Equation, Index, Predictor};
use crate::tableau::{Input, Part, Tableau};

pub(super) struct GlmStepper {
    /// The start-up phases, the steady one, and last the one that restarts.
    phases: Vec<CompiledPhase>,
    buffers: Buffers,
    properties: Properties,
    /// The phase whose inputs the buffers hold.
    current: usize,
    /// The phase and the step of the last attempt.
    attempted: (usize, f64),
    /// The latest steps, newest first.
    past: Vec<f64>,
    /// How many more steps of the size `past[0]` make all of them that size.
    unequal: usize,
    /// A step in place gave a result that is not finite.
    overflowed: bool,
    /// The step that a small state can take by just running the current plan again.
    repeatable: Option<f64>,
    /// The part that is evaluated at a new state before the step returns.
    eager: Option<Part>,
}

impl GlmStepper {
    /// Compiles the start-up phases and the scheme itself, which comes last.
    pub fn new(phases: &[Phase], estimate: bool, y: &[f64], cx: &mut Context) -> Result<Self> {
        let equation = cx.host.equation;
        let tableaux: Vec<&Tableau> = phases.iter().map(Phase::tableau).collect();
        // A first-order scheme compares Euler steps, which all meet the constraints. Above index 1 they may differ only
        // in the algebraic unknowns, and the filter takes those out. Step doubling sees them.
        let is_blind = equation.index == Index::Higher && tableaux.iter().all(|tableau| tableau.order() == 1);
        let estimate = estimate && !is_blind;
        let explicit_term = tableaux.last().and_then(|main| main.terms.last());
        let eager = explicit_term.filter(|_| equation.settings.eager_explicit).map(|term| term.part);
        let phases = phases::compile_phases(
            &tableaux,
            equation.has_constraints(),
            equation.index != Index::Zero,
            estimate,
            eager,
        );
        let phases = phases.map_err(|reason| equation.unsupported(reason))?;
        phases::require(&phases, &mut cx.require())?;
        let lag = |input: &Input| {
            if let Input::Value { lag } | Input::Derivative { lag, .. } = input { *lag } else { 0 }
        };
        let depth = |tableau: &Tableau| tableau.inputs.iter().map(lag).max().unwrap_or(0);
        let inputs = || tableaux.iter().flat_map(|tableau| &tableau.inputs);
        let history = if tableaux.iter().any(|tableau| depth(tableau) > 0 && !tableau.variable_step) {
            History::FixedStep
        } else if inputs().any(|input| lag(input) > 0 || matches!(input, Input::Nordsieck { .. })) {
            History::VariableStep
        } else {
            History::None
        };
        let is_explicit =
            tableaux.last().is_some_and(|main| matches!(&main.terms[..], [term] if term.is_strictly_lower()));
        log::debug!("{} runs on {} buffers", equation.settings.scheme, phases[phases.len() - 2].plan.slots);
        Ok(Self {
            buffers: Buffers::new(y, phases[0].plan.inputs.len(), equation.settings.threads),
            phases,
            properties: Properties { is_explicit, ..Properties::with_history(history) },
            current: 0,
            attempted: (0, 0.0),
            past: vec![0.0; inputs().map(lag).fold(1, usize::max)],
            unequal: 0,
            overflowed: false,
            repeatable: None,
            eager,
        })
    }

    fn steady(&self) -> usize {
        self.phases.len() - 2
    }

    /// The phase that attempts a step `h`, ready to run.
    #[inline(always)]
    fn choose(&mut self, h: f64) -> usize {
        let ready = self.phases[self.current].bound_to == Some(h);
        let place = if ready { self.current } else { self.prepare(h) };
        self.attempted = (place, h);
        place
    }

    /// Chooses the phase for a step `h`, and gets its weights and buffers ready.
    #[inline(never)]
    fn prepare(&mut self, h: f64) -> usize {
        // Even if another phase is chosen, the current one's weights and buffers may change below.
        self.go_to(self.current);
        let ratio = h / self.past[0];
        let one_step = self.properties.history == History::None;
        let history_fits = self.current == 0
            || match self.properties.history {
                History::FixedStep | History::Full => (ratio - 1.0).abs() <= EQUAL_STEPS,
                History::VariableStep => ratio > 0.0 && ratio <= MAX_STEP_RATIO,
                History::None => true,
            };
        let equal = ratio == 1.0 && self.unequal == 0;
        let weights_fit = |phase: &mut CompiledPhase| {
            phase.multistep.as_mut().is_none_or(|formula| {
                formula.reset();
                equal || phase.index == 0 || formula.fit(h, &self.past)
            })
        };
        let mut place = self.current;
        if !(history_fits && weights_fit(&mut self.phases[place])) {
            log::debug!("the step changed from {} to {h}, so the phases restart", self.past[0]);
            place = self.phases.len() - 1;
        }
        let phase = &mut self.phases[place];
        if phase.only_scales {
            phase.plan.rescale(h);
        } else {
            phase.plan.bind(h, ratio, phase.multistep.as_ref().map_or(&[], |formula| &formula.weights));
            phase.only_scales = one_step && phase.multistep.is_none();
        }
        phase.bound_to = (equal || one_step).then_some(h);
        if self.buffers.slots() != phase.plan.slots {
            self.buffers.resize(phase.plan.slots);
        }
        place
    }

    /// [`advance`](Stepper::advance) for a step that is not `repeatable`.
    #[inline(never)]
    fn advance_anew(&mut self, cx: &mut Context) -> Outcome {
        let h = cx.span().h;
        let small = cx.host.equation.size <= CHECKED_AT_ONCE;
        let place = self.choose(h);
        let plan = &self.phases[place].plan;
        if plan.spent.is_some() && !small && !self.overflowed {
            return self.advance_in_place(cx);
        }
        Plan::run_ops::<false>(&plan.ops, &mut self.buffers, cx)?;
        if !plan.checks_result && small && !self.buffers.is_finite(plan.result) {
            cx.host.fail_locally(Cause::NonFinite)?;
        }
        self.accept_phase(place, h);
        if small && place == self.current && self.phases[place].bound_to == Some(h) && self.unequal == 0 {
            self.repeatable = Some(h);
        }
        Ok(())
    }

    /// The chosen phase's step, whose last pass overwrites the oldest history and so saves a stream through memory.
    /// That cannot be undone, so a result that is not finite is accepted, and it is the next step that fails.
    #[inline(never)]
    fn advance_in_place(&mut self, cx: &mut Context) -> Outcome {
        let plan = &self.phases[self.attempted.0].plan;
        if let ([first @ .., Op::Combine { terms, .. }], Some(spent)) = (&plan.ops[..], plan.spent) {
            let result = plan.result;
            Plan::run_ops::<false>(first, &mut self.buffers, cx)?;
            self.overflowed = !self.buffers.combine(spent.before, terms);
            self.buffers.swap(spent.before, result);
            self.accept();
            // The buffer that was spared stays out of use, and so out of the cache.
            self.buffers.swap(spent.after, result);
        }
        Ok(())
    }

    /// Accepts a step `h` of the phase at `place`.
    #[inline(always)]
    fn accept_phase(&mut self, place: usize, h: f64) {
        let phase = &self.phases[place];
        self.buffers.exchange(&phase.plan.exchanges);
        if phase.next != place {
            self.go_to(phase.next);
        }
        if h != self.past[0] || self.unequal > 0 {
            self.unequal = if h == self.past[0] { self.unequal } else { self.past.len() } - 1;
            self.past.rotate_right(1);
            self.past[0] = h;
        }
    }

    /// Makes a phase the current one. Its weights and buffers are prepared when it next runs.
    fn go_to(&mut self, place: usize) {
        self.current = place;
        self.repeatable = None;
        self.phases[place].bound_to = None;
    }
}

impl Stepper for GlmStepper {
    fn properties(&self) -> Properties {
        self.properties
    }

    fn state(&self) -> &[f64] {
        self.buffers.get(0)
    }

    fn state_mut(&mut self) -> &mut [f64] {
        self.buffers.get_mut(0)
    }

    fn restart(&mut self) {
        self.overflowed = false;
        self.go_to(0);
    }

    fn reset(&mut self) {
        self.restart();
        self.past.fill(0.0);
        self.unequal = 0;
        // A first step takes the estimate of the global error, and a derivative that `begin_at` fills in.
        (1..self.phases[0].plan.inputs.len()).for_each(|slot| self.buffers.get_mut(slot).fill(0.0));
    }

    fn begin_at(&mut self, cx: &mut Context, constrained: Option<&[f64]>) -> Outcome {
        let Some(part) = self.eager else { return Ok(()) };
        let (state, derivative) = self.buffers.pair(0, self.phases[0].plan.inputs.len() - 1);
        cx.stage_derivative(part, cx.span().start, constrained.unwrap_or(state), derivative)
    }

    #[inline]
    fn attempt(&mut self, cx: &mut Context) -> Outcome {
        let place = self.choose(cx.span().h);
        Plan::run_ops::<true>(&self.phases[place].plan.ops, &mut self.buffers, cx)
    }

    fn advance(&mut self, cx: &mut Context) -> Outcome {
        if Some(cx.span().h) != self.repeatable {
            return self.advance_anew(cx);
        }
        let plan = &self.phases[self.current].plan;
        Plan::run_ops::<false>(&plan.ops, &mut self.buffers, cx)?;
        if !plan.checks_result && !self.buffers.is_finite(plan.result) {
            cx.host.fail_locally(Cause::NonFinite)?;
        }
        self.buffers.exchange(&plan.exchanges);
        Ok(())
    }

    fn check_recordable(&self, equation: &Equation) -> Result<()> {
        self.check_plans(equation)
    }

    fn record(&mut self, cx: &mut Context, tape: &mut Tape) -> Outcome {
        self.record_plan(cx, tape)
    }

    fn attempted(&mut self) -> Attempted<'_> {
        let plan = &self.phases[self.attempted.0].plan;
        Attempted::in_buffers(&mut self.buffers, plan.result, plan.estimate)
    }

    fn revise_error(&mut self, cx: &mut Context, error: f64) -> Outcome<f64> {
        let missed = self.error_at_end(cx)?;
        Ok(if missed <= 1.0 { error } else { missed })
    }

    fn accept(&mut self) {
        self.accept_phase(self.attempted.0, self.attempted.1);
    }

    /// The collocation polynomial, if the stages end the step and an embedded estimate of its order controls it.
    fn interpolant(&self, predictor: &Predictor) -> Option<Interpolant> {
        let plan = &self.phases[self.attempted.0].plan;
        let times = predictor.attempted_stages().times();
        let (&start, end) = (times.last()?, times[0]);
        let ends_step = plan
            .ops
            .iter()
            .any(|op| matches!(op, Op::Coupled { block, .. } if block.abscissae.last() == Some(&1.0)));
        let verify_at = Some((predictor.attempted_stages().least_certain_time() - start) / (end - start));
        (plan.estimate.is_some() && ends_step && self.properties.history == History::None)
            .then_some(Interpolant { verify_at })
    }

    fn interpolate(&mut self, cx: &mut Context, theta: f64, out: &mut [f64]) -> Outcome {
        cx.predictor().accepted_stages().evaluate(usize::MAX, cx.span().at(theta), out);
        Ok(())
    }

    fn phase(&self) -> (usize, bool) {
        let phase = self.phases[self.current].index;
        (phase, phase < self.phases[self.steady()].index)
    }

    fn history(&self) -> Vec<(Input, f64, &[f64])> {
        let age = |input| match input {
            Input::Value { lag } | Input::Derivative { lag, .. } => self.past[..lag].iter().sum(),
            _ => 0.0,
        };
        let inputs = self.phases[self.current].plan.inputs.iter().enumerate();
        inputs.map(|(slot, &input)| (input, age(input), self.buffers.get(slot))).collect()
    }

    fn history_mut(&mut self, entry: usize) -> &mut [f64] {
        self.buffers.get_mut(entry)
    }

    fn seed(&mut self, cx: &mut Context, past: &[(f64, &[f64])]) -> Result<Outcome> {
        if self.properties.history == History::None {
            return Ok(Ok(()));
        }
        let (inputs, now) = (&self.phases[self.steady()].plan.inputs, cx.span().start);
        if inputs.iter().any(|input| matches!(input, Input::Nordsieck { .. })) {
            return Err(cx
                .host
                .equation
                .unsupported("its history is a Nordsieck vector, which past states cannot seed"));
        }
        let depth = self.past.len();
        if past.len() < depth {
            return Err(Error::invalid(
                "history",
                format!("the scheme needs {depth} past states, not {}", past.len()),
            ));
        }
        let point = |lag: usize| if lag == 0 { (now, self.buffers.get(0)) } else { past[lag - 1] };
        let mut steps: Vec<f64> = (0..depth).map(|lag| point(lag).0 - point(lag + 1).0).collect();
        if steps.iter().all(|step| (step / cx.span().h - 1.0).abs() <= EQUAL_STEPS) {
            steps.fill(cx.span().h);
        } else if self.properties.history == History::FixedStep {
            return Err(cx.host.equation.unsupported("its history must lie on equal steps"));
        }
        let mut vectors = Vec::new();
        for (slot, input) in inputs.iter().enumerate().skip(1) {
            let mut vector = vec![0.0; cx.host.equation.size];
            match *input {
                Input::Value { lag } => vector.copy_from_slice(point(lag).1),
                Input::Derivative { part, lag } => {
                    cx.host.span.start = point(lag).0;
                    if let Err(cause) = cx.starting_derivative(part, point(lag).0, point(lag).1, &mut vector)
                    {
                        return Ok(Err(cause));
                    }
                }
                _ => vector.copy_from_slice(self.buffers.get(slot)),
            }
            vectors.push(vector);
        }
        self.buffers.resize(inputs.len());
        vectors
            .iter()
            .enumerate()
            .for_each(|(k, vector)| self.buffers.get_mut(k + 1).copy_from_slice(vector));
        self.past = steps;
        self.unequal = depth - 1;
        self.go_to(self.steady());
        Ok(Ok(()))
    }

    fn save(&self, encoder: &mut dyn Encoder) {
        encoder.values(self.buffers.get(0));
        encoder.count(self.current);
        encoder.count(self.unequal);
        encoder.values(&self.past);
        (1..self.phases[self.current].plan.inputs.len())
            .for_each(|slot| encoder.values(self.buffers.get(slot)));
    }

    fn load(&mut self, decoder: &mut dyn Decoder) -> Result<(), Damaged> {
        decoder.values(self.buffers.get_mut(0))?;
        self.go_to(decoder.count(self.steady())?);
        self.unequal = decoder.count(self.past.len())?;
        decoder.values(&mut self.past)?;
        let inputs = self.phases[self.current].plan.inputs.len();
        self.buffers.resize(self.buffers.slots().max(inputs));
        (1..inputs).try_for_each(|slot| decoder.values(self.buffers.get_mut(slot)))
    }
}
