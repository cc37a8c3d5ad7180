//! Exponential integrators for M y′ = L y + b(t) + E(t, y).

mod affine;
mod formulas;
mod krylov;
mod matrix;
mod phi;
mod tables;

use self::affine::Affine;
use self::tables::Tables;
use super::{Attempted, History, MAX_STEP_RATIO, Properties, Stepper};
use crate::error::{Error, Outcome, Result};
use crate::linalg::{Buffers, Reduce};
use crate::operators::LinearPart;
use crate::scheme::Exponential;
use crate::state::{Damaged, Decoder, Encoder};
use crate::system::Context;
use crate::tableau::{Input, Part};

/// φ₀ to φ₅: the last takes the quartic term of a source.
const MAX_FUNCTIONS: usize = 6;
/// The most past values of the explicit term that a scheme keeps.
const MAX_DEPTH: usize = 3;

/// The slots of the buffers. A scheme touches only some, and the others are never paged in.
mod slot {
    pub const STATE: usize = 0;
    pub const CANDIDATE: usize = 1;
    /// The state without its Dirichlet part.
    pub const FREE: usize = 2;
    /// A stage value on its constraints.
    pub const STAGE: usize = 3;
    /// Intermediate vectors.
    pub const V1: usize = 4;
    pub const V2: usize = 5;
    pub const V3: usize = 6;
    pub const V4: usize = 7;
    /// The explicit term at each stage.
    pub const N4: usize = 8;
    pub const N3: usize = 9;
    pub const N2: usize = 10;
    pub const N1: usize = 11;

    /// The explicit term `lag` steps ago.
    pub fn explicit(lag: usize) -> usize {
        N1 + lag
    }
}

/// How the φ-functions of the linear part are applied.
enum Flow {
    /// From the entries of L.
    Tables(Tables),
    /// By Krylov projection, from products with L.
    Affine(Affine),
}

/// The part of a step that a flow covers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Leg {
    Whole,
    /// The two halves.
    First,
    Second,
    /// Half a step, without the linear part's source.
    Unforced,
}

impl Leg {
    fn length(self) -> f64 {
        if self == Self::Whole { 1.0 } else { 0.5 }
    }

    /// The abscissa from which the source acts.
    fn start(self) -> Option<f64> {
        match self {
            Self::Whole | Self::First => Some(0.0),
            Self::Second => Some(0.5),
            Self::Unforced => None,
        }
    }
}

pub(super) struct ExponentialStepper {
    scheme: Exponential,
    flow: Flow,
    buffers: Buffers,
    /// The past values of the explicit term that the scheme needs. Until it has them it takes steps of ETDRK4.
    depth: usize,
    /// How many of them the buffers hold.
    known: usize,
    /// The latest steps, newest first.
    steps: [f64; MAX_DEPTH],
    /// How many of them the last attempt could use.
    usable: usize,
    attempted_step: f64,
}

impl ExponentialStepper {
    pub fn new(scheme: Exponential, y: &[f64], cx: &mut Context) -> Result<Self> {
        let equation = cx.host.equation;
        let linear = cx.host.linear_part().cloned();
        let linear = cx.require().linear_part(linear)?;

        let (order, depth) = match scheme {
            Exponential::LawsonEuler => (1, 0),
            Exponential::Norsett { order } => (order, order - 1),
            Exponential::Etdrk4 | Exponential::LawsonRk4 => (4, 0),
        };
        let tabulated = equation.mass.is_none()
            && match linear {
                LinearPart::PerVariable(_) | LinearPart::Diagonal(_) => true,
                // These may tie free unknowns to Dirichlet ones.
                LinearPart::ComplexDiagonal(_) | LinearPart::Dense(_) => equation.lifting().is_none(),
                LinearPart::MatrixFree => false,
            };
        let flow = if tabulated {
            Flow::Tables(Tables::new(linear, equation.settings.layout.ranges().collect()))
        } else {
            Flow::Affine(Affine::new(equation.size, equation.global_size, order))
        };
        let buffers = Buffers::new(y, slot::explicit(depth) + 1, equation.settings.threads);
        let steps = [0.0; MAX_DEPTH];
        Ok(Self { scheme, flow, buffers, depth, known: 0, steps, usable: 0, attempted_step: 0.0 })
    }
}

impl Stepper for ExponentialStepper {
    fn properties(&self) -> Properties {
        Properties::with_history(if self.depth == 0 { History::None } else { History::VariableStep })
    }

    fn state(&self) -> &[f64] {
        self.buffers.get(slot::STATE)
    }

    fn state_mut(&mut self) -> &mut [f64] {
        self.buffers.get_mut(slot::STATE)
    }

    fn restart(&mut self) {
        self.known = 0;
    }

    fn attempt(&mut self, cx: &mut Context) -> Outcome {
        let h = cx.span().h;
        let fits = |step: &&f64| h / **step > 0.0 && h / **step <= MAX_STEP_RATIO;
        self.usable = self.steps[..self.known].iter().take_while(fits).count();
        self.attempted_step = h;
        let y = self.begin_step(cx)?;
        match self.scheme {
            Exponential::LawsonEuler => self.lawson_euler(cx, y),
            Exponential::Norsett { .. } if self.usable == self.depth => self.norsett(cx, y),
            Exponential::Norsett { .. } | Exponential::Etdrk4 => self.etdrk4(cx, y),
            Exponential::LawsonRk4 => self.lawson_rk4(cx, y),
        }?;
        cx.set_stage(0);
        cx.constrain_state(cx.span().end, self.buffers.get_mut(slot::CANDIDATE))
    }

    fn attempted(&mut self) -> Attempted<'_> {
        Attempted::in_buffers(&mut self.buffers, slot::CANDIDATE, None)
    }

    fn revise_error(&mut self, cx: &mut Context, error: f64) -> Outcome<f64> {
        let extrapolates = matches!(self.scheme, Exponential::LawsonEuler | Exponential::Norsett { .. });
        let missed = if extrapolates && self.usable == self.depth { self.error_at_end(cx)? } else { 0.0 };
        Ok(if missed <= 1.0 { error } else { missed })
    }

    fn accept(&mut self) {
        self.buffers.swap(slot::STATE, slot::CANDIDATE);
        for lag in (0..self.depth).rev() {
            self.buffers.swap(slot::explicit(lag), slot::explicit(lag + 1));
        }
        self.steps.rotate_right(1);
        self.steps[0] = self.attempted_step;
        self.known = self.depth.min(self.usable + 1);
    }

    fn phase(&self) -> (usize, bool) {
        (self.known, self.known < self.depth)
    }

    fn history(&self) -> Vec<(Input, f64, &[f64])> {
        let explicit = |lag: usize| {
            let input = Input::Derivative { part: Part::Explicit, lag };
            (input, self.steps[..lag].iter().sum(), self.buffers.get(slot::explicit(lag)))
        };
        std::iter::once((Input::SOLUTION, 0.0, self.state())).chain((1..=self.known).map(explicit)).collect()
    }

    fn history_mut(&mut self, entry: usize) -> &mut [f64] {
        self.buffers.get_mut(if entry == 0 { slot::STATE } else { slot::explicit(entry) })
    }

    fn seed(&mut self, cx: &mut Context, past: &[(f64, &[f64])]) -> Result<Outcome> {
        let Some(past) = past.get(..self.depth) else {
            let reason = format!("the scheme needs {} past states, not {}", self.depth, past.len());
            return Err(Error::invalid("history", reason));
        };
        let spare = [slot::V1, slot::V2, slot::V3];
        let outcome = past.iter().zip(spare).try_for_each(|(&(t, y), slot)| {
            cx.stage_derivative(Part::Explicit, t, y, self.buffers.get_mut(slot))
        });
        if let Err(cause) = outcome.and_then(|()| cx.host.sum(&mut [])) {
            return Ok(Err(cause));
        }
        let mut later = cx.span().start;
        for (k, &(t, _)) in past.iter().enumerate() {
            self.buffers.swap(spare[k], slot::explicit(k + 1));
            self.steps[k] = later - t;
            later = t;
        }
        self.known = self.depth;
        Ok(Ok(()))
    }

    fn save(&self, encoder: &mut dyn Encoder) {
        encoder.values(self.state());
        encoder.count(self.known);
        encoder.values(&self.steps[..self.known]);
        (1..=self.known).for_each(|lag| encoder.values(self.buffers.get(slot::explicit(lag))));
    }

    fn load(&mut self, decoder: &mut dyn Decoder) -> Result<(), Damaged> {
        decoder.values(self.state_mut())?;
        self.known = decoder.count(self.depth)?;
        decoder.values(&mut self.steps[..self.known])?;
        if self.steps[..self.known].iter().any(|step| !step.is_finite() || *step == 0.0) {
            return Err(Damaged);
        }
        (1..=self.known).try_for_each(|lag| decoder.values(self.buffers.get_mut(slot::explicit(lag))))
    }
}
