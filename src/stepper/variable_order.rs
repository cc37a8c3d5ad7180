//! One-step methods of rising order, among which error control chooses step by step. Fixed steps take the highest.

use super::{Attempted, GlmStepper, NextOrder, Properties, StepLimits, StepMode, Stepper, WatchedNorms};
use crate::error::{Outcome, Result};
use crate::scheme::Phase;
use crate::state::{Damaged, Decoder, Encoder};
use crate::system::tape::Tape;
use crate::system::{Context, Equation};

const LIMITS: StepLimits = StepLimits::EXTRAPOLATION;
/// Another level must cover this many times the time for its work, since its error is only predicted.
const CURRENT_LEVEL_BIAS: f64 = 1.1;
/// The prediction takes the solution to be at least, and an error at least, so many tolerances.
const MIN_SIZE: f64 = 10.0;
const MIN_ERROR: f64 = 1e-30;

struct OrderLevel {
    stepper: Box<dyn Stepper>,
    /// The order of its error estimate.
    order: usize,
    /// Its number of stages.
    work: f64,
}

pub(super) struct VariableOrder {
    levels: Vec<OrderLevel>,
    current: usize,
    /// The level for the step after the one under way.
    next: usize,
    mode: StepMode,
}

impl VariableOrder {
    pub fn new(phases: &[Phase], y: &[f64], cx: &mut Context) -> Result<Self> {
        let level = |phase: &Phase| {
            let tableau = phase.tableau();
            let order = tableau.estimate_order().unwrap_or(tableau.order());
            Ok(OrderLevel {
                stepper: Box::new(GlmStepper::new(std::slice::from_ref(phase), true, y, cx)?),
                order,
                work: tableau.stages() as f64,
            })
        };
        Ok(Self {
            levels: phases.iter().map(level).collect::<Result<_>>()?,
            current: 0,
            next: 0,
            mode: StepMode::Controlled,
        })
    }

    fn stepper(&mut self) -> &mut dyn Stepper {
        &mut *self.levels[self.current].stepper
    }

    fn switch_to(&mut self, level: usize) {
        if let Ok([from, to]) = self.levels.get_disjoint_mut([self.current, level]) {
            to.stepper.state_mut().copy_from_slice(from.stepper.state());
            to.stepper.restart();
            self.current = level;
        }
    }
}

impl Stepper for VariableOrder {
    fn properties(&self) -> Properties {
        Properties { has_variable_order: true, limits: LIMITS, ..self.levels[0].stepper.properties() }
    }

    fn state(&self) -> &[f64] {
        self.levels[self.current].stepper.state()
    }

    fn state_mut(&mut self) -> &mut [f64] {
        self.stepper().state_mut()
    }

    fn restart(&mut self) {
        self.stepper().restart();
    }

    fn set_mode(&mut self, mode: StepMode, _: &mut Context) -> Result<()> {
        self.mode = mode;
        Ok(())
    }

    fn reset(&mut self) {
        self.switch_to(0);
        self.restart();
    }

    fn attempt(&mut self, cx: &mut Context) -> Outcome {
        if self.mode == StepMode::Fixed {
            self.switch_to(self.levels.len() - 1);
        }
        self.next = self.current;
        self.stepper().attempt(cx)
    }

    fn check_recordable(&self, equation: &Equation) -> Result<()> {
        self.levels.iter().try_for_each(|level| level.stepper.check_recordable(equation))
    }

    fn record(&mut self, cx: &mut Context, tape: &mut Tape) -> Outcome {
        self.next = self.current;
        self.stepper().record(cx, tape)
    }

    fn attempted(&mut self) -> Attempted<'_> {
        self.stepper().attempted()
    }

    fn accept(&mut self) {
        self.stepper().accept();
        self.switch_to(self.next);
    }

    /// The estimates of the levels are taken to fall geometrically from the size of the solution itself. The next
    /// level is the neighbour that covers the most time for its work.
    fn select_order(
        &mut self,
        cx: &mut Context,
        error: f64,
        watched: WatchedNorms,
    ) -> Outcome<Option<NextOrder>> {
        let Attempted { state, candidate, .. } = self.stepper().attempted();
        let size = cx.host.error_norm(candidate, state, candidate)?.max(watched.size).max(MIN_SIZE);
        let power = |level: usize| self.levels[level].order as f64 + 1.0;
        let error_of =
            |level: usize| size * (error.max(MIN_ERROR) / size).powf(power(level) / power(self.current));
        let time_per_work = |level: usize| {
            let bias = if level == self.current { CURRENT_LEVEL_BIAS } else { 1.0 };
            bias * LIMITS.elementary_ratio(error_of(level), self.levels[level].order)
                / self.levels[level].work
        };
        let mut next = self.current;
        if error <= 1.0 {
            let neighbours = self.current.saturating_sub(1)..self.levels.len().min(self.current + 2);
            next = neighbours.max_by(|&a, &b| time_per_work(a).total_cmp(&time_per_work(b))).unwrap_or(next);
        }
        let choice = NextOrder { order: self.levels[next].order, error: error_of(next), may_grow: true };
        self.next = next;
        Ok(Some(choice))
    }

    fn phase(&self) -> (usize, bool) {
        (self.current, false)
    }

    fn save(&self, encoder: &mut dyn Encoder) {
        encoder.values(self.state());
        encoder.count(self.current);
        self.levels[self.current].stepper.save(encoder);
    }

    fn load(&mut self, decoder: &mut dyn Decoder) -> Result<(), Damaged> {
        decoder.values(self.state_mut())?;
        self.current = decoder.count(self.levels.len() - 1)?;
        self.stepper().load(decoder)
    }
}
