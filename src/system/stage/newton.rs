//! Stage equations by Newton's method: with the old Jacobian, then with a new one, then damped.

use super::norm::UpdateNorm;
use crate::error::{Outcome, may_retry};
use crate::linalg::{Difference, Gmres, Reduce, Workspace, axpy, dot, scaled};
use crate::system::jacobian::{Age, JacobianCache};
use crate::system::newton::{Accuracy, Linearise, Newton, NonlinearSystem, UpdateSize, tuning};
use crate::system::{Host, Point};
use crate::tableau::Part;

/// Equations for one or more stage values, which lie one after another. Dirichlet entries never change.
pub(super) trait StageEquations {
    fn part(&self) -> Part;

    /// The λ of a single stage; `None` for coupled ones.
    fn lambda(&self) -> Option<f64>;

    fn residual(&self, host: &mut Host, y: &[f64], out: &mut [f64]) -> Outcome;

    /// `y` = the stage values at which every stage has this derivative.
    fn values_with(&self, h: f64, ydot: &[f64], y: &mut [f64]);

    /// The point at which the Jacobian is taken for the stage values `y`. Its y′ is written to `ydot`.
    fn point<'a>(&self, h: f64, y: &'a [f64], ydot: &'a mut [f64]) -> Point<'a>;

    /// `out` = the update for this residual, with the Jacobian as it stands.
    fn update(
        &self,
        host: &mut Host,
        jacobian: &mut JacobianCache,
        residual: &[f64],
        accuracy: Accuracy,
        out: &mut [f64],
    ) -> Outcome;
}

/// y = z + λ y′(t, y).
pub(super) struct SingleStage<'a> {
    pub part: Part,
    pub t: f64,
    pub lambda: f64,
    pub z: &'a [f64],
}

impl StageEquations for SingleStage<'_> {
    fn part(&self) -> Part {
        self.part
    }

    fn lambda(&self) -> Option<f64> {
        Some(self.lambda)
    }

    fn residual(&self, host: &mut Host, y: &[f64], out: &mut [f64]) -> Outcome {
        if host.equation.mass.is_none() {
            let scale = 1.0 / self.lambda;
            host.term(self.part, self.t, y, out)?;
            out.iter_mut().zip(y).zip(self.z).for_each(|((out, y), z)| *out = scale * (y - z) - *out);
        } else {
            let mut ydot = host.work.take();
            host.residual(self.part, self.point(host.span.h, y, &mut ydot), out)?;
            host.work.give([ydot]);
        }
        host.equation.clear_dirichlet(out);
        Ok(())
    }

    fn values_with(&self, _: f64, ydot: &[f64], y: &mut [f64]) {
        y.copy_from_slice(self.z);
        axpy(self.lambda, ydot, y);
    }

    #[inline]
    fn point<'a>(&self, _: f64, y: &'a [f64], ydot: &'a mut [f64]) -> Point<'a> {
        let scale = 1.0 / self.lambda;
        ydot.iter_mut().zip(y).zip(self.z).for_each(|((ydot, y), z)| *ydot = scale * (y - z));
        Point { t: self.t, y, ydot }
    }

    fn update(
        &self,
        host: &mut Host,
        jacobian: &mut JacobianCache,
        residual: &[f64],
        accuracy: Accuracy,
        out: &mut [f64],
    ) -> Outcome {
        scaled(-self.lambda, residual, out);
        jacobian.solve(host, self.lambda, out, accuracy)
    }
}

/// Stage equations with all that Newton's method needs of them.
pub(super) struct StageProblem<'a, 'h, E> {
    pub host: &'a mut Host<'h>,
    pub jacobian: &'a mut JacobianCache,
    pub norm: UpdateNorm<'a>,
    pub equations: &'a E,
}

impl<E: StageEquations> StageProblem<'_, '_, E> {
    /// Solves from the guess in `y`. `last_ydot` is the last y′ that was found from a residual.
    pub fn solve_from(&mut self, y: &mut [f64], last_ydot: &[f64]) -> Outcome {
        let guess = self.host.work.copy_of(y);
        let age = self.jacobian.age(self.equations.part());
        let mut outcome = self.simplified(age, y);
        if age == Age::Old && may_retry(&outcome) {
            y.copy_from_slice(&guess);
            outcome = self.simplified(Age::Invalid, y);
        }
        if may_retry(&outcome) {
            self.jacobian.invalidate();
            if self.host.policy.retry_damped {
                outcome = self.retry_damped(&guess, last_ydot, y);
            }
        }
        self.host.work.give([guess]);
        outcome
    }

    fn simplified(&mut self, age: Age, y: &mut [f64]) -> Outcome {
        let linearise = match age {
            _ if !self.host.equation.has_direct_solver() => Linearise::Always,
            Age::Invalid => Linearise::First,
            Age::Fresh | Age::Old => Linearise::Never,
        };
        let mut newton = Newton::simplified(
            self.host.policy.target,
            linearise,
            age != Age::Old,
            self.jacobian.expected_rate(),
        );
        self.run(&mut newton, y)?;
        self.jacobian.note_convergence(self.host, &newton);
        Ok(())
    }

    /// Damped Newton from the last accepted state, which is the safest start. Stages at that state have y′ = 0, where a
    /// residual that is nonlinear in y′ may be singular. So such a residual is also tried from the last known y′.
    fn retry_damped(&mut self, guess: &[f64], last_ydot: &[f64], y: &mut [f64]) -> Outcome {
        let equation = self.host.equation;
        let n = equation.size.max(1);
        let damped_newton = |this: &mut Self, y: &mut [f64]| {
            y.chunks_mut(n).zip(guess.chunks(n)).for_each(|(y, guess)| equation.copy_dirichlet(guess, y));
            this.run(&mut Newton::damped(), y)
        };
        for (y, guess) in y.chunks_mut(n).zip(guess.chunks(n)) {
            y.copy_from_slice(self.norm.last_state.unwrap_or(guess));
        }
        let outcome = damped_newton(self, y);
        if !(may_retry(&outcome) && equation.is_nonlinear_in_ydot()) {
            return outcome;
        }
        self.equations.values_with(self.host.span.h, last_ydot, y);
        damped_newton(self, y)
    }

    fn run(&mut self, newton: &mut Newton, y: &mut [f64]) -> Outcome {
        let outcome = newton.solve(self, y);
        self.host.statistics.newton_iterations += newton.iterations() as u64;
        outcome
    }
}

impl<E: StageEquations> NonlinearSystem for StageProblem<'_, '_, E> {
    const NAME: &'static str = "Newton's method";

    fn ranks(&mut self) -> &mut impl Reduce {
        self.host
    }

    fn workspace(&mut self) -> &mut Workspace {
        self.host.work
    }

    fn residual(&mut self, y: &[f64], out: &mut [f64]) -> Outcome {
        self.equations.residual(self.host, y, out)
    }

    fn linearise(&mut self, y: &[f64], residual: &[f64]) -> Outcome {
        let (h, mut ydot) = (self.host.span.h, self.host.work.take());
        self.jacobian.linearise(self.equations.part(), self.equations.point(h, y, &mut ydot), h);
        self.host.work.give([ydot]);
        self.jacobian.set_residual(self.host, residual)
    }

    fn solve(&mut self, residual: &[f64], accuracy: Accuracy, out: &mut [f64]) -> Outcome<f64> {
        self.equations.update(self.host, self.jacobian, residual, accuracy, out)?;
        Ok(self.jacobian.solve_error())
    }

    fn measure(&mut self, update: &[f64], y: &[f64]) -> Outcome<UpdateSize> {
        self.norm.measure(self.host, update, y)
    }

    /// (I − λ J)⁻¹ damps, so the error of a stage is at most λ times its residual. Only GMRES needs this bound.
    fn scaled_residual_norm(&mut self, y: &[f64], residual: &[f64]) -> Outcome<Option<f64>> {
        let equation = self.host.equation;
        let applies = !equation.has_direct_solver()
            && equation.mass.is_none()
            && self.host.iteration_weights().is_some();
        let Some(lambda) = self.equations.lambda().filter(|_| applies) else { return Ok(None) };
        let fraction =
            if self.jacobian.reuses_convergence_rate() { 1.0 } else { tuning::ONE_STEP_RESIDUAL_FRACTION };
        Ok(Some(lambda.abs() * self.measure(residual, y)?.weighted / fraction))
    }

    fn is_round_off(&mut self, update: &[f64], y: &[f64]) -> Outcome<bool> {
        let Some(weights) = self.host.iteration_weights() else { return Ok(false) };
        let n = self.host.equation.size.max(1);
        let squares = |x: &[f64]| x.chunks(n).zip(y.chunks(n)).map(|(x, y)| weights.squares(x, y, y)).sum();
        let mut sums: [f64; 2] = [squares(update), squares(y)];
        self.host.sum(&mut sums)?;
        Ok(sums[0].is_finite() && sums[0] <= (2.0 * f64::EPSILON).powi(2) * sums[1])
    }

    /// Coupled stages share one Jacobian. Their true update comes from GMRES on differences of the residual,
    /// preconditioned by the simplified update.
    fn refine(&mut self, y: &[f64], residual: &[f64], update: &mut [f64]) -> Outcome {
        if self.equations.lambda().is_some() {
            return Ok(());
        }
        let [mut moved, mut change] = self.host.work.take_many(y.len());
        // GMRES applies it to unit vectors.
        let scale = dot(y, y).sqrt().max(tuning::MIN_REFINEMENT_SCALE * dot(update, update).sqrt());
        let increment = Difference::FORWARD.increment(scale);
        let mut gmres = Gmres::new(y.len(), y.len().min(tuning::MAX_REFINEMENT_BASIS));
        self.host.solve_by_gmres(&mut gmres, update, tuning::MIN_FORCING, |host, x, out| {
            moved.copy_from_slice(y);
            axpy(increment, x, &mut moved);
            self.equations.residual(host, &moved, &mut change)?;
            change.iter_mut().zip(residual).for_each(|(change, base)| *change = (base - *change) / increment);
            self.equations.update(host, self.jacobian, &change, Accuracy::Rough, out)
        })?;
        self.host.work.give([moved, change]);
        Ok(())
    }
}
