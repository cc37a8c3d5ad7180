//! Rosenbrock methods: one Jacobian a step, and one linear solve a stage.
//!
//! In the unknowns uᵢ = γᵢᵢkᵢ + sᵢ, with sᵢ = Σⱼ₍ⱼ<ᵢ₎ γᵢⱼkⱼ, the stage equation is
//! (M − h γᵢᵢ J) uᵢ = γᵢᵢ (h f + γᵢh² ∂f/∂t) + M sᵢ, which needs no product with J (Hairer and Wanner, Solving ODEs II,
//! IV.7). An explicit stage has uᵢ = kᵢ.

mod record;

use ndarray::{Array1, ArrayView1};

use super::{ABSCISSA_ROUND_OFF, Attempted, History, Properties, Stepper};
use crate::error::{Cause, Outcome, Result};
use crate::linalg::{Buffers, Weighted};
use crate::operators::Projected;
use crate::state::{Damaged, Decoder, Encoder};
use crate::system::tape::Tape;
use crate::system::{Context, Equation, LinearlyImplicit};
use crate::tableau::RosenbrockTableau;

/// A scheme is stiffly accurate if its weights are those of its last stage to this accuracy, which printed ones have.
const SAME_WEIGHT: f64 = 1e-10;

const STATE: usize = 0;
/// A stage value, and at last the candidate.
const VALUE: usize = 1;
/// sᵢ, and at last the error estimate.
const SUM: usize = 2;
const RHS: usize = 3;
const TIME_DERIVATIVE: usize = 4;
const FIRST_U: usize = 5;

struct Stage {
    c: f64,
    diagonal: f64,
    /// γᵢ, the sum of the row of Γ.
    gamma: f64,
    /// The terms of the stage value, and of sᵢ.
    value: Vec<Weighted>,
    sum: Vec<Weighted>,
    /// The right-hand side of its equation: the terms in ∂f/∂t and f, whose weights follow the step, and then M sᵢ or h J sᵢ.
    rhs_terms: Vec<Weighted>,
    /// Whether that last term is a product, which is first stored in the slot of uᵢ. Otherwise M = I, and it is sᵢ.
    stores_product: bool,
    /// It evaluates f where the stage before it did.
    repeats: bool,
}

pub(super) struct RosenbrockStepper {
    stages: Vec<Stage>,
    result: Vec<Weighted>,
    estimate: Option<(Vec<Weighted>, usize)>,
    /// The result already satisfies the algebraic equations to the order of the method.
    stiffly_accurate: bool,
    equation: LinearlyImplicit,
    buffers: Buffers,
}

/// The terms in the uⱼ of a combination of the first kⱼ, by back substitution.
fn row(tableau: &RosenbrockTableau, weights: ArrayView1<f64>) -> Vec<Weighted> {
    let (gamma, mut weights) = (&tableau.gamma, weights.to_vec());
    for i in (0..weights.len()).rev().filter(|&i| gamma[[i, i]] != 0.0) {
        weights[i] /= gamma[[i, i]];
        for j in 0..i {
            let (weight, taken) = (weights[j], weights[i] * gamma[[i, j]]);
            weights[j] = if (weight - taken).abs() <= 4.0 * f64::EPSILON * weight.abs() {
                0.0
            } else {
                weight - taken
            };
        }
    }
    let terms = weights.into_iter().enumerate().filter(|(_, weight)| *weight != 0.0);
    terms.map(|(j, weight)| Weighted::new(weight, FIRST_U + j)).collect()
}

fn from_state(tableau: &RosenbrockTableau, weights: ArrayView1<f64>) -> Vec<Weighted> {
    row(tableau, weights).into_iter().chain([Weighted::new(1.0, STATE)]).collect()
}

impl RosenbrockStepper {
    pub fn new(tableau: &RosenbrockTableau, estimate: bool, y: &[f64], cx: &mut Context) -> Result<Self> {
        let RosenbrockTableau { alpha, gamma, b, .. } = tableau;
        let last = b.len() - 1;
        let is_stage = |weights: &Array1<f64>, i: usize| {
            (&alpha.row(i) + &gamma.row(i) - weights).iter().all(|gap| gap.abs() < SAME_WEIGHT)
        };
        let stiffly_accurate = is_stage(b, last);
        let explicit_stage = gamma.diag().iter().any(|&diagonal| diagonal == 0.0);
        let equation = LinearlyImplicit::new(cx, stiffly_accurate, explicit_stage)?;
        let has_mass = cx.host.equation.mass.is_some();
        let stage = |i: usize| {
            let (diagonal, sum) = (gamma[[i, i]], row(tableau, gamma.slice(ndarray::s![i, ..i])));
            let mut rhs_terms = vec![Weighted::new(0.0, TIME_DERIVATIVE), Weighted::new(0.0, RHS)];
            let stores_product = diagonal == 0.0 || has_mass;
            if stores_product {
                rhs_terms.push(Weighted::new(1.0, FIRST_U + i));
            } else {
                rhs_terms.extend(&sum);
            }
            Stage {
                c: Some(alpha.row(i).sum()).filter(|c| (c - 1.0).abs() > ABSCISSA_ROUND_OFF).unwrap_or(1.0),
                diagonal,
                gamma: gamma.row(i).sum(),
                value: from_state(tableau, alpha.row(i)),
                sum,
                rhs_terms,
                stores_product,
                repeats: i > 0 && alpha.row(i) == alpha.row(i - 1),
            }
        };
        // Where the embedded method is not stiffly accurate, its estimate of an algebraic unknown holds the last step's
        // error, which no shorter step removes. So such a scheme has its results put on the algebraic equations.
        let damps = |weights: &Array1<f64>| (0..=last).any(|i| is_stage(weights, i));
        let consistent = stiffly_accurate
            && !(estimate && tableau.embedded.as_ref().is_some_and(|(weights, _)| !damps(weights)));
        let embedded = tableau.embedded.as_ref().filter(|_| estimate);
        Ok(Self {
            stages: (0..=last).map(stage).collect(),
            result: from_state(tableau, b.view()),
            estimate: embedded.map(|(weights, order)| (row(tableau, (b - weights).view()), *order)),
            stiffly_accurate: consistent,
            equation,
            buffers: Buffers::new(y, FIRST_U + b.len(), cx.host.equation.settings.threads),
        })
    }

    /// Solves for uᵢ, given f at the stage.
    fn solve_stage(&mut self, i: usize, cx: &mut Context) -> Outcome {
        let (stage, buffers, slot, span) = (&mut self.stages[i], &mut self.buffers, FIRST_U + i, cx.span());
        let (h, explicit) = (span.h, stage.diagonal == 0.0);
        let scale = if explicit { h } else { h * stage.diagonal };
        (stage.rhs_terms[0].weight, stage.rhs_terms[1].weight) = (scale * stage.gamma * h, scale);
        if stage.stores_product {
            buffers.combine(SUM, &stage.sum);
            let (sum, product) = buffers.pair(SUM, slot);
            if explicit {
                stage.rhs_terms[2].weight = h;
                self.equation.jacobian_product(cx, sum, product)?;
            } else {
                self.equation.mass_product(cx, sum, product)?;
            }
        }
        buffers.combine(slot, &stage.rhs_terms);
        let (value, u) = buffers.pair(VALUE, slot);
        if explicit {
            return cx.solve_mass(span.at(stage.c), value, u);
        }
        self.equation.solve(cx, (span.at(stage.c), value), scale, stage.gamma * h, u)
    }
}

impl Stepper for RosenbrockStepper {
    fn properties(&self) -> Properties {
        Properties::with_history(History::None)
    }

    fn state(&self) -> &[f64] {
        self.buffers.get(STATE)
    }

    fn state_mut(&mut self) -> &mut [f64] {
        self.buffers.get_mut(STATE)
    }

    fn restart(&mut self) {}

    fn attempt(&mut self, cx: &mut Context) -> Outcome {
        let span = cx.span();
        self.equation.linearise(cx, self.buffers.get(STATE))?;
        for i in 0..self.stages.len() {
            let (stage, buffers) = (&self.stages[i], &mut self.buffers);
            let t = span.at(stage.c);
            cx.before_stage(i + 1, t);
            buffers.combine(VALUE, &stage.value);
            let (value, rhs, derivative) = buffers.triple(VALUE, RHS, (i == 0).then_some(TIME_DERIVATIVE));
            self.equation.prepare_stage(cx, t, value)?;
            cx.after_stage(i + 1, t, value);
            if !stage.repeats {
                cx.host.rhs(t, value, rhs)?;
            }
            if let Some(derivative) = derivative {
                self.equation.time_derivative(cx, value, rhs, derivative)?;
            }
            self.solve_stage(i, cx)?;
        }
        cx.set_stage(0);
        if !self.buffers.combine(VALUE, &self.result) {
            cx.host.fail_locally(Cause::NonFinite)?;
        }
        if let Some((terms, _)) = &self.estimate {
            self.buffers.combine(SUM, terms);
        }
        let candidate = self.buffers.get_mut(VALUE);
        if self.stiffly_accurate {
            cx.impose_dirichlet(span.end, candidate)?;
            cx.host.project(Projected::RESULTS, span.end, candidate)
        } else {
            cx.constrain_state(span.end, candidate)
        }
    }

    fn check_recordable(&self, equation: &Equation) -> Result<()> {
        if self.equation.eliminates_boundary() {
            return Err(
                equation.unsupported("it has an explicit stage, and so no sensitivities with a lifting")
            );
        }
        Ok(())
    }

    fn record(&mut self, cx: &mut Context, tape: &mut Tape) -> Outcome {
        self.attempt(cx).and_then(|()| self.describe(cx, tape))
    }

    fn attempted(&mut self) -> Attempted<'_> {
        Attempted::in_buffers(
            &mut self.buffers,
            VALUE,
            self.estimate.as_ref().map(|(_, order)| (SUM, *order)),
        )
    }

    fn revise_error(&mut self, cx: &mut Context, error: f64) -> Outcome<f64> {
        // An explicit stage holds k itself.
        let gamma = if self.stages[0].diagonal == 0.0 { 1.0 } else { self.stages[0].diagonal };
        self.equation.check_change(cx, [STATE, FIRST_U, VALUE].map(|slot| self.buffers.get(slot)), gamma)?;
        let diagonal = self.stages.iter().fold(0.0, |max: f64, stage| max.max(stage.diagonal));
        self.equation.revise_error(cx, diagonal * cx.span().h, self.buffers.get(VALUE), error)
    }

    fn accept(&mut self) {
        self.buffers.swap(STATE, VALUE);
    }

    fn save(&self, encoder: &mut dyn Encoder) {
        encoder.values(self.state());
    }

    fn load(&mut self, decoder: &mut dyn Decoder) -> Result<(), Damaged> {
        decoder.values(self.state_mut())
    }
}
