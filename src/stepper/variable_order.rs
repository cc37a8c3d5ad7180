//! One-step methods of rising order, among which error control chooses step by step.

use super::{Attempted, GlmStepper, Properties, Stepper};
use crate::error::{Outcome, Result};
use crate::scheme::Phase;
use crate::state::{Damaged, Decoder, Encoder};
use crate::system::tape::Tape;
use crate::system::{Context, Equation};

struct OrderLevel {
    stepper: GlmStepper,
    /// The estimate goes as the step to this power.
    power: f64,
    work: f64,
}

pub(super) struct VariableOrder {
    levels: Vec<OrderLevel>,
    current: usize,
    /// The level for the step after the one under way.
    next: usize,
}

impl VariableOrder {
    pub fn new(phases: &[Phase], y: &[f64], cx: &mut Context) -> Result<Self> {
        let level = |phase: &Phase| {
            let tableau = phase.tableau();
            let power = tableau.estimate_order().unwrap_or(tableau.order()) as f64 + 1.0;
            Ok(OrderLevel {
                stepper: GlmStepper::new(std::slice::from_ref(phase), true, y, cx)?,
                power,
                work: tableau.stages() as f64,
            })
        };
        Ok(Self { levels: phases.iter().map(level).collect::<Result<_>>()?, current: 0, next: 0 })
    }

    fn stepper(&mut self) -> &mut GlmStepper {
        &mut self.levels[self.current].stepper
    }
}

impl Stepper for VariableOrder {
    fn properties(&self) -> Properties {
        self.levels[0].stepper.properties()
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

    fn attempt(&mut self, cx: &mut Context) -> Outcome {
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
        if let Ok([from, to]) = self.levels.get_disjoint_mut([self.current, self.next]) {
            to.stepper.state_mut().copy_from_slice(from.stepper.state());
            to.stepper.restart();
            self.current = self.next;
        }
    }

    /// The estimates of the levels are taken to fall geometrically from the size of the solution itself. The next
    /// level is the neighbour that covers the most time for its work, if it gains a tenth.
    fn adapt(&mut self, cx: &mut Context, error: f64) -> Outcome<Option<f64>> {
        let Attempted { state, candidate, .. } = self.stepper().attempted();
        let size = cx.host.error_norm(candidate, state, candidate)?.max(10.0);
        let (error, current) = (error.max(1e-30), self.current);
        let decay = (error / size).powf(1.0 / self.levels[current].power);
        let factor = |level: usize| 0.85 * size.powf(-1.0 / self.levels[level].power) / decay;
        let pace =
            |level: usize| factor(level) / self.levels[level].work * if level == current { 1.1 } else { 1.0 };
        if error <= 1.0 {
            let neighbours = current.saturating_sub(1)..self.levels.len().min(current + 2);
            self.next = neighbours.max_by(|&a, &b| pace(a).total_cmp(&pace(b))).unwrap_or(current);
        }
        Ok(Some(factor(self.next).clamp(0.1, 5.0)))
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
