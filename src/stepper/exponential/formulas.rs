//! One step of each scheme, in terms of the linear flow and the explicit term N.

use super::slot::{self, CANDIDATE, FREE, N1, N2, N3, N4, STAGE, STATE, V1, V2, V3, V4};
use super::{ExponentialStepper, Flow, Leg, MAX_DEPTH};
use crate::error::{Cause, Outcome};
use crate::linalg::{Weighted, all_finite, lagrange};
use crate::operators::Projected;
use crate::system::Context;
use crate::tableau::Part;

fn term(weight: f64, slot: usize) -> Weighted {
    Weighted { weight, slot }
}

impl ExponentialStepper {
    /// Gets the flow ready and evaluates N at the state. Returns the slot of the vector that the flow acts on.
    pub(super) fn begin_step(&mut self, cx: &mut Context) -> Outcome<usize> {
        let t = cx.span().start;
        let (y, explicit) = self.buffers.pair(STATE, N1);
        cx.before_stage(1, t);
        cx.after_stage(1, t, y);
        cx.stage_derivative(Part::Explicit, t, y, explicit)?;
        match &mut self.flow {
            Flow::Tables(tables) => tables.update(cx)?,
            Flow::Affine(affine) => affine.prepare(cx)?,
        }
        if cx.host.equation.lifting().is_none() {
            return Ok(STATE);
        }
        let (y, free) = self.buffers.pair(STATE, FREE);
        free.copy_from_slice(y);
        cx.remove_dirichlet(t, y, free)?;
        Ok(FREE)
    }

    /// y₁ = eʰᴸ (y + h N).
    pub(super) fn lawson_euler(&mut self, cx: &mut Context, y: usize) -> Outcome {
        self.combine(cx, V1, &[term(1.0, y), term(cx.span().h, N1)])?;
        self.propagate(cx, Leg::Whole, &[term(1.0, V1)], CANDIDATE)
    }

    /// y₁ = eʰᴸ y + h Σ φₖ₊₁(hL) P⁽ᵏ⁾(0), where P(θ) interpolates the latest N at their own times
    /// (Nørsett 1969).
    pub(super) fn norsett(&mut self, cx: &mut Context, y: usize) -> Outcome {
        let h = cx.span().h;
        let points = self.depth + 1;
        let nodes = self.past_abscissae(h);
        let mut weights = [[0.0; MAX_DEPTH + 1]; MAX_DEPTH + 1];
        for (lag, weights) in weights[..points].iter_mut().enumerate() {
            *weights = lagrange::derivatives_at_zero(&nodes[..points], lag);
        }
        let terms = [term(1.0, y), term(h, N1), term(h, V1), term(h, V2), term(h, V3)];
        for (k, derivative) in terms[1..=points].iter().enumerate().skip(1) {
            let row: [_; MAX_DEPTH + 1] =
                std::array::from_fn(|lag| term(weights[lag][k], slot::explicit(lag)));
            self.combine(cx, derivative.slot, &row[..points])?;
        }
        self.propagate(cx, Leg::Whole, &terms[..=points], CANDIDATE)
    }

    /// The times of the latest N, in steps `h` from the start of this one.
    fn past_abscissae(&self, h: f64) -> [f64; MAX_DEPTH + 1] {
        std::array::from_fn(|lag| -self.steps[..lag].iter().sum::<f64>() / h)
    }

    /// The error, in tolerances, that N at the candidate shows in its extrapolation over the step.
    pub(super) fn error_at_end(&mut self, cx: &mut Context) -> Outcome<f64> {
        let (span, points) = (cx.span(), self.depth + 1);
        let (candidate, at_end) = self.buffers.pair(CANDIDATE, N2);
        cx.stage_derivative(Part::Explicit, span.end, candidate, at_end)?;
        let (nodes, scale) = (self.past_abscissae(span.h), span.h / (points + 1) as f64);
        let mut terms = [term(scale, N2); MAX_DEPTH + 2];
        for lag in 0..points {
            terms[lag + 1] = term(-scale * lagrange::weight(&nodes[..points], lag, 1.0), slot::explicit(lag));
        }
        self.combine(cx, V1, &terms[..=points])?;
        let norm = |this: &Self, cx: &mut Context, slot| {
            cx.host.error_norm(this.buffers.get(slot), this.buffers.get(STATE), this.buffers.get(CANDIDATE))
        };
        let missed = norm(self, cx, V1)?;
        if missed <= 1.0 {
            return Ok(missed);
        }
        // The linear part damps the miss in its stiff components.
        self.propagate(cx, Leg::Unforced, &[term(0.0, V1), term(1.0, V1)], V2)?;
        norm(self, cx, V2)
    }

    /// Cox and Matthews (2002), with the weights written in φ-functions.
    pub(super) fn etdrk4(&mut self, cx: &mut Context, y: usize) -> Outcome {
        let (h, half) = (cx.span().h, 0.5 * cx.span().h);
        self.stage(cx, 2, 0.5, V1, N2, |this, cx| {
            this.propagate(cx, Leg::First, &[term(1.0, y), term(half, N1)], V1)
        })?;
        self.stage(cx, 3, 0.5, V2, N3, |this, cx| {
            this.propagate(cx, Leg::First, &[term(1.0, y), term(half, N2)], V2)
        })?;
        self.stage(cx, 4, 1.0, V3, N4, |this, cx| {
            this.combine(cx, V2, &[term(2.0, N3), term(-1.0, N1)])?;
            this.propagate(cx, Leg::Second, &[term(1.0, V1), term(half, V2)], V3)
        })?;
        self.combine(cx, V1, &[term(-3.0, N1), term(2.0, N2), term(2.0, N3), term(-1.0, N4)])?;
        self.combine(cx, V2, &[term(1.0, N1), term(-1.0, N2), term(-1.0, N3), term(1.0, N4)])?;
        self.propagate(
            cx,
            Leg::Whole,
            &[term(1.0, y), term(h, N1), term(h, V1), term(4.0 * h, V2)],
            CANDIDATE,
        )
    }

    /// The classical Runge–Kutta scheme on e⁻ᵗᴸ y (Lawson 1967), in four flows over half a step.
    pub(super) fn lawson_rk4(&mut self, cx: &mut Context, y: usize) -> Outcome {
        let h = cx.span().h;
        self.stage(cx, 2, 0.5, V3, N2, |this, cx| {
            this.propagate(cx, Leg::First, &[term(1.0, y)], V1)?;
            this.propagate(cx, Leg::Unforced, &[term(1.0, N1)], V2)?;
            this.combine(cx, V3, &[term(1.0, V1), term(0.5 * h, V2)])
        })?;
        self.stage(cx, 3, 0.5, V3, N3, |this, cx| this.combine(cx, V3, &[term(1.0, V1), term(0.5 * h, N2)]))?;
        self.stage(cx, 4, 1.0, V4, N4, |this, cx| {
            this.combine(cx, V3, &[term(1.0, V1), term(h, N3)])?;
            this.propagate(cx, Leg::Second, &[term(1.0, V3)], V4)
        })?;
        self.combine(cx, V3, &[term(h / 6.0, V2), term(h / 3.0, N2), term(h / 3.0, N3), term(1.0, V1)])?;
        self.propagate(cx, Leg::Second, &[term(1.0, V3)], V4)?;
        self.combine(cx, CANDIDATE, &[term(1.0, V4), term(h / 6.0, N4)])
    }

    /// Runs the stage at the abscissa `c`: `build` writes to the slot `value`, and N there goes to `explicit`.
    fn stage(
        &mut self,
        cx: &mut Context,
        stage: usize,
        c: f64,
        mut value: usize,
        explicit: usize,
        build: impl FnOnce(&mut Self, &mut Context) -> Outcome,
    ) -> Outcome {
        let t = cx.span().at(c);
        cx.before_stage(stage, t);
        build(self, cx)?;
        if cx.host.equation.has_constraints() {
            // Constrain a copy, since a later stage may start from the unconstrained value.
            let (raw, constrained) = self.buffers.pair(value, STAGE);
            constrained.copy_from_slice(raw);
            cx.constrain_state_as(Projected::STAGES, t, constrained)?;
            value = STAGE;
        }
        let (y, out) = self.buffers.pair(value, explicit);
        cx.after_stage(stage, t, y);
        cx.stage_derivative(Part::Explicit, t, y, out)
    }

    fn combine(&mut self, cx: &mut Context, target: usize, terms: &[Weighted]) -> Outcome {
        if self.buffers.combine(target, terms) { Ok(()) } else { cx.host.fail_locally(Cause::NonFinite) }
    }

    /// `target` = Σ φₖ(τL) `terms[k]`, with τ the length of the leg.
    fn propagate(&mut self, cx: &mut Context, leg: Leg, terms: &[Weighted], target: usize) -> Outcome {
        match &mut self.flow {
            Flow::Tables(tables) => tables.apply(cx.span().h, leg, &mut self.buffers, terms, target),
            Flow::Affine(affine) => affine.apply(cx, leg, &mut self.buffers, terms, target)?,
        }
        if all_finite(self.buffers.get(target)) { Ok(()) } else { cx.host.fail_locally(Cause::NonFinite) }
    }
}
