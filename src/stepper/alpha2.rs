//! The generalised-α method for u″ = f(t, u, u′) (Chung and Hulbert, J. Appl. Mech. 60, 1993).
//!
//! The state is (u, v): all positions, then all velocities, with the equations u′ = v and v′ = f. Positions and
//! velocities follow different formulas, so this is no general linear method, but it needs only the same solve.

use super::{Attempted, History, Properties, Stepper};
use crate::error::{Cause, OperatorError, Outcome, Result, fail};
use crate::linalg::{Buffers, Reduce, all_finite, norm1};
use crate::state::{Damaged, Decoder, Encoder};
use crate::system::{Context, solve_fixed_point};
use crate::tableau::Part;

const STATE: usize = 0;
/// Its second half is the scheme's acceleration, and its first half the derivative of that.
const ACCELERATION: usize = 1;
const CANDIDATE: usize = 2;
const NEW_ACCELERATION: usize = 3;

/// u′ = v is taken to hold if it does to this fraction of v, when it is evaluated and when it is solved for.
const EVALUATED_TOLERANCE: f64 = 1e-6;
const SOLVED_TOLERANCE: f64 = 1e-4;
/// Beside that, terms in u may cancel to this fraction of u/h, and the host's solve may miss u by this fraction.
const CANCELLATION: f64 = 1e-12;
const SOLVE_ERROR: f64 = 1e-7;
/// The velocities are moved by up to this times 1 + |v| for that test, since they may all be zero.
const PROBE: f64 = 1e-3;
const NOT_SECOND_ORDER: &str = "the state must be all positions and then all velocities, and the derivative of each position its velocity";

pub(super) struct Alpha2Stepper {
    alpha_m: f64,
    alpha_f: f64,
    buffers: Buffers,
    /// The last accepted step; 0 before the first.
    last_step: f64,
    attempted_step: f64,
}

impl Alpha2Stepper {
    /// `radius` is the spectral radius at infinite frequency.
    pub fn new(radius: f64, y: &[f64], cx: &mut Context) -> Result<Self> {
        let mut require = cx.require();
        require.ode("the equation has algebraic unknowns")?;
        require.coupled_solve(Part::Whole)?;
        require.starting_derivative(Part::Whole)?;
        let buffers = Buffers::new(y, 4, 1);
        Ok(Self {
            alpha_m: (2.0 - radius) / (1.0 + radius),
            alpha_f: 1.0 / (1.0 + radius),
            buffers,
            last_step: 0.0,
            attempted_step: 0.0,
        })
    }
}

/// Refuses an equation that is not of the second order at the initial state `y`. The steps check it further.
pub(super) fn check_second_order(y: &[f64], cx: &mut Context) -> Result<()> {
    if is_second_order(y, cx).unwrap_or(true) {
        Ok(())
    } else {
        Err(cx.host.equation.unsupported(NOT_SECOND_ORDER))
    }
}

/// Tests u′ = v at some velocities, if the host can evaluate the equation.
fn is_second_order(y: &[f64], cx: &mut Context) -> Outcome<bool> {
    let (half, mut moving, mut ydot) = (y.len() / 2, y.to_vec(), vec![0.0; y.len()]);
    let mut sums = [(y.len() % 2) as f64, 0.0, 0.0];
    if cx.host.equation.has_derivative(Part::Whole) && cx.host.equation.lifting().is_none() {
        moving[half..]
            .iter_mut()
            .enumerate()
            .for_each(|(i, v)| *v += PROBE * (1.0 + v.abs()) * (1.0 + i as f64).sin());
        cx.stage_derivative(Part::Whole, cx.span().start, &moving, &mut ydot)?;
        sums[1] = ydot.iter().zip(&moving[half..]).map(|(ydot, v)| (ydot - v).abs()).sum();
        sums[2] = norm1(&moving[half..]);
    }
    cx.host.sum(&mut sums)?;
    Ok(sums[0] == 0.0 && sums[1] <= EVALUATED_TOLERANCE * sums[2])
}

/// Fails unless u′ = v at the stage (t, y), if the host can evaluate the equation. `ydot` is work space.
fn check_evaluated(cx: &mut Context, t: f64, y: &[f64], ydot: &mut [f64]) -> Outcome {
    let (equation, half, h) = (cx.host.equation, y.len() / 2, cx.span().h.abs());
    if !equation.has_derivative(Part::Whole) {
        return Ok(());
    }
    cx.ydot(t, y, ydot)?;
    let speed = |i: usize| y[half + i].abs() + h * ydot[half + i].abs();
    // A solve with a mass matrix spreads its error, and that of the Dirichlet data's derivative, over all unknowns.
    let spread = if equation.mass.is_some() {
        SOLVED_TOLERANCE * (0..half).map(speed).fold(0.0, f64::max)
    } else {
        0.0
    };
    let departs = |&i: &usize| {
        let allowed = EVALUATED_TOLERANCE * speed(i) + CANCELLATION * y[i].abs() / h + spread;
        (ydot[i] - y[half + i]).abs() > allowed && !equation.dirichlet_unknowns().contains(&i)
    };
    match (0..half).find(departs) {
        Some(index) => cx.host.fail_locally(Cause::NotSecondOrder { unknown: equation.unknown(index) }),
        None => Ok(()),
    }
}

/// Fails unless u′ = v in the solution `y` of y = `rhs` + λ y′, if the host can only solve the equation. A mass matrix
/// with Dirichlet data hides u′.
fn check_solved(cx: &mut Context, lambda: f64, rhs: &[f64], y: &[f64]) -> Outcome {
    let (equation, half) = (cx.host.equation, y.len() / 2);
    if equation.has_derivative(Part::Whole) || (equation.lifting().is_some() && equation.mass.is_some()) {
        return Ok(());
    }
    let mut gaps = cx.host.work.filled(0.0);
    (0..half).for_each(|i| gaps[i] = y[i] - rhs[i] - lambda * y[half + i]);
    equation.clear_dirichlet(&mut gaps);
    let allowed = SOLVE_ERROR * norm1(&y[..half]) + SOLVED_TOLERANCE * lambda.abs() * norm1(&y[half..]);
    let mut sums = [norm1(&gaps), allowed];
    cx.host.work.give([gaps]);
    cx.host.sum(&mut sums)?;
    if sums[0] > sums[1] {
        return fail(Cause::Operator {
            operator: "implicit_solve",
            error: OperatorError::fatal(NOT_SECOND_ORDER),
        });
    }
    Ok(())
}

impl Stepper for Alpha2Stepper {
    fn properties(&self) -> Properties {
        Properties::with_history(History::VariableStep)
    }

    fn state(&self) -> &[f64] {
        self.buffers.get(STATE)
    }

    fn state_mut(&mut self) -> &mut [f64] {
        self.buffers.get_mut(STATE)
    }

    fn restart(&mut self) {
        self.last_step = 0.0;
    }

    /// The stage is U = zᵤ + λᵤA and V = zᵥ + λᵥA, with A = f(U, V). A solve with λ = √λᵤ gives just that where f
    /// does not depend on the velocity, and otherwise nearly, so it is iterated.
    fn attempt(&mut self, cx: &mut Context) -> Outcome {
        let Self { alpha_m, alpha_f, .. } = *self;
        let (gamma, beta) = (0.5 + alpha_m - alpha_f, 0.25 * (1.0 + alpha_m - alpha_f).powi(2));
        let (span, half, h) = (cx.span(), cx.host.equation.size / 2, cx.span().h);
        if self.last_step == 0.0 {
            let (y, ydot) = self.buffers.pair(STATE, ACCELERATION);
            cx.starting_derivative(Part::Whole, span.start, y, ydot)?;
            ydot[..half].fill(0.0);
        }
        // The acceleration is that of αm − αf steps earlier, so a changed step must move it.
        let (shift, (old, moved)) =
            ((alpha_m - alpha_f) * (h - self.last_step), self.buffers.pair(ACCELERATION, NEW_ACCELERATION));
        (0..half).for_each(|i| moved[half + i] = old[half + i] - shift * old[i]);
        self.attempted_step = h;
        let (lambda_u, lambda_v) = (alpha_f * beta / alpha_m * h * h, alpha_f * gamma / alpha_m * h);
        let (t, lambda) = (span.at(alpha_f), lambda_u.sqrt().copysign(h));
        let mut work = cx.host.work.take_many(cx.host.equation.size);
        let [z, rhs, stage] = &mut work;
        let ((u, v), a) =
            (self.buffers.get(STATE).split_at(half), &self.buffers.get(NEW_ACCELERATION)[half..]);
        for i in 0..half {
            z[i] = u[i] + alpha_f * h * (v[i] + 0.5 * h * a[i]) - lambda_u * a[i];
            z[half + i] = v[i] + (alpha_f * h - lambda_v) * a[i];
        }
        stage.copy_from_slice(self.buffers.get(STATE));
        cx.before_stage(1, t);
        solve_fixed_point(cx, "the iteration for the acceleration", stage, &mut |cx, old, new| {
            for i in 0..half {
                rhs[half + i] = z[half + i] + (1.0 - lambda / lambda_v) * (old[half + i] - z[half + i]);
                rhs[i] = z[i] - lambda * rhs[half + i];
            }
            new.copy_from_slice(old);
            cx.solve_from(Part::Whole, t, lambda, rhs, new)?;
            check_solved(cx, lambda, rhs, new)?;
            (half..2 * half).for_each(|i| new[i] = z[i] + lambda_v / lambda * (new[i] - rhs[i]));
            Ok(())
        })?;
        check_evaluated(cx, t, stage, rhs)?;
        cx.after_stage(1, t, stage);
        for i in 0..half {
            let next = a[i] + ((stage[half + i] - z[half + i]) / lambda_v - a[i]) / alpha_m;
            rhs[i] = u[i] + h * (v[i] + h * ((0.5 - beta) * a[i] + beta * next));
            rhs[half + i] = v[i] + h * ((1.0 - gamma) * a[i] + gamma * next);
            (z[i], z[half + i]) = ((next - a[i]) / h, next);
        }
        self.buffers.get_mut(NEW_ACCELERATION).copy_from_slice(z);
        self.buffers.get_mut(CANDIDATE).copy_from_slice(rhs);
        cx.host.work.give(work);
        if !all_finite(self.buffers.get(CANDIDATE)) {
            cx.host.fail_locally(Cause::NonFinite)?;
        }
        cx.constrain_state(span.end, self.buffers.get_mut(CANDIDATE))
    }

    fn attempted(&mut self) -> Attempted<'_> {
        Attempted::in_buffers(&mut self.buffers, CANDIDATE, None)
    }

    fn accept(&mut self) {
        self.buffers.swap(STATE, CANDIDATE);
        self.buffers.swap(ACCELERATION, NEW_ACCELERATION);
        self.last_step = self.attempted_step;
    }

    fn save(&self, encoder: &mut dyn Encoder) {
        encoder.values(self.state());
        encoder.value(self.last_step);
        encoder.values(self.buffers.get(ACCELERATION));
    }

    fn load(&mut self, decoder: &mut dyn Decoder) -> Result<(), Damaged> {
        decoder.values(self.state_mut())?;
        self.last_step = decoder.value()?;
        decoder.values(self.buffers.get_mut(ACCELERATION))
    }
}
