//! Stage equations by Newton's method: with the old Jacobian, then with a new one, then damped.

use super::norm::UpdateNorm;
use crate::error::{Cause, Outcome, fail, may_retry};
use crate::linalg::{
    Difference, Gmres, Reduce, Workspace, axpy, dot, irregular, norm1, scaled, typical_size,
};
use crate::system::bounds::iterates;
use crate::system::jacobian::{Age, JacobianCache, probing_displacement};
use crate::system::newton::{
    Accuracy, Contraction, Linearise, Newton, NonlinearSystem, UpdateSize, has_small_backward_error,
    measure_contraction, tuning,
};
use crate::system::{Host, Index, Point, UnknownIndices};
use crate::tableau::Part;

/// The work vectors of an iteration while it probes its Jacobian.
const PROBING_VECTORS: usize = 7;

/// Equations for one or more stage values, which lie one after another. Dirichlet entries never change.
pub(super) trait StageEquations {
    fn part(&self) -> Part;

    /// The λ of a single stage; `None` for coupled ones.
    fn lambda(&self) -> Option<f64>;

    /// The known part of the stage values.
    fn z(&self) -> &[f64];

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

    fn z(&self) -> &[f64] {
        self.z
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
    pub is_damped: bool,
}

impl<'a, E: StageEquations> StageProblem<'a, '_, E> {
    /// Solves from the guess in `y`. `last_ydot` is the last y′ that was found from a residual.
    pub fn solve_from(&mut self, y: &mut [f64], last_ydot: &[f64]) -> Outcome {
        iterates::confine_guess(self.host, self.norm.last_state, y);
        let mut guess = self.host.work.copy_of(y);
        let age = self.jacobian.age(self.equations.part());
        if age == Age::Invalid {
            self.host.work.stock(y.len(), PROBING_VECTORS);
        }
        let mut outcome = self.simplified(age, &guess, y);
        // A fresh Jacobian may be from the wild guess of another stage or attempt, unless it is that of the state.
        let is_best = age == Age::Invalid
            || (age == Age::Fresh && self.linearisation_state().is_some())
            || !self.host.equation.has_direct_solver();
        if !is_best && may_retry(&outcome) {
            outcome = self.simplified(Age::Invalid, &guess, y);
        }
        // The extrapolated algebraic unknowns need not tend to the state as the step shrinks.
        let state = self.linearisation_state().filter(|_| self.host.equation.index != Index::Zero);
        if let Some(state) = state.filter(|_| may_retry(&outcome)) {
            self.start_at(state, &guess, y);
            guess.copy_from_slice(y);
            outcome = self.simplified(self.jacobian.age(self.equations.part()), &guess, y);
        }
        if may_retry(&outcome) {
            self.jacobian.invalidate();
            // A shorter step brings the guess of y nearer, but not that of y′.
            if self.host.policy.retry_damped || self.host.equation.is_nonlinear_in_ydot() {
                outcome = self.retry_damped(&guess, last_ydot, y);
            }
        }
        self.host.work.give([guess]);
        outcome
    }

    /// Sets every stage in `y` to the `state`, with the Dirichlet data of its `guess`.
    fn start_at(&self, state: &[f64], guess: &[f64], y: &mut [f64]) {
        y.chunks_mut(state.len().max(1)).for_each(|y| y.copy_from_slice(state));
        self.copy_dirichlet(guess, y);
    }

    /// Gives every stage in `y` this derivative, and keeps its Dirichlet data.
    pub fn start_with(&mut self, ydot: &[f64], y: &mut [f64]) {
        let guess = self.host.work.copy_of(y);
        self.equations.values_with(self.host.span.h, ydot, y);
        self.copy_dirichlet(&guess, y);
        self.host.work.give([guess]);
    }

    fn copy_dirichlet(&self, from: &[f64], to: &mut [f64]) {
        let n = self.host.equation.size.max(1);
        to.chunks_mut(n)
            .zip(from.chunks(n))
            .for_each(|(to, from)| self.host.equation.copy_dirichlet(from, to));
    }

    /// Under error control, coupled stages take their Jacobian at the accepted state, as in RADAU5. Their guess is an
    /// extrapolation over a whole step, and may lie anywhere.
    fn linearisation_state(&self) -> Option<&'a [f64]> {
        self.norm
            .last_state
            .filter(|_| self.equations.lambda().is_none() && self.host.policy.trust_extrapolation)
    }

    fn simplified(&mut self, age: Age, guess: &[f64], y: &mut [f64]) -> Outcome {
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
        y.copy_from_slice(guess);
        self.run(&mut newton, y)?;
        if linearise != Linearise::Always {
            self.check_leap(guess, y)?;
        }
        self.jacobian.note_convergence(self.host, &newton);
        Ok(())
    }

    /// Fails if the iteration has leapt from the `guess` to a `y` that is no root. From the steep
    /// side of an exponential the first update is huge and the second small, which passes for fast convergence.
    fn check_leap(&mut self, guess: &[f64], y: &[f64]) -> Outcome {
        let (n, weights) = (self.host.equation.size.max(1), self.host.iteration_weights());
        let floor = if weights.is_some() { 0.0 } else { tuning::PROBE_FLOOR * typical_size(y) };
        let last_state = self.norm.last_state;
        let has_leapt = |k: usize| {
            let change = (y[k] - guess[k]).abs();
            change > tuning::LEAP_FRACTION * y[k].abs() + floor
                && last_state.is_none_or(|state| change > tuning::LEAP_FRACTION * state[k % n].abs())
                && weights.is_none_or(|weights| change > weights.absolute(k % n))
        };
        if (0..y.len()).any(has_leapt) { self.check_root(y) } else { Ok(()) }
    }

    /// Fails unless `y` is seen to be a root, whatever the Jacobian.
    fn check_root(&mut self, y: &[f64]) -> Outcome {
        // Above index 1, a displacement within the tolerances changes some equations by far less than it should.
        if self.host.equation.index == Index::Higher {
            return Ok(());
        }
        let [mut residual, mut displacement] = self.host.work.take_many(y.len());
        self.displace(y, &mut displacement);
        let is_root = self.residual(y, &mut residual).and_then(|()| {
            Ok(self.is_negligible(y, &residual)?
                || has_small_backward_error(self, y, &residual, &displacement)?)
        });
        self.host.work.give([residual, displacement]);
        // The displaced state may lie outside the operators' domain.
        if may_retry(&is_root) || is_root? { Ok(()) } else { fail(Cause::Diverged { iteration: Self::NAME }) }
    }

    /// Damped Newton from the last accepted state, which is the safest start. Stages at that state have y′ = 0, where a
    /// residual that is nonlinear in y′ may be singular. So such a residual is also tried from the last known y′.
    fn retry_damped(&mut self, guess: &[f64], last_ydot: &[f64], y: &mut [f64]) -> Outcome {
        self.is_damped = true;
        match self.norm.last_state {
            Some(state) => self.start_at(state, guess, y),
            None => y.copy_from_slice(guess),
        }
        let outcome = self.damped(y);
        if !(may_retry(&outcome) && self.host.equation.is_nonlinear_in_ydot()) {
            return outcome;
        }
        y.copy_from_slice(guess);
        self.start_with(last_ydot, y);
        let outcome = self.damped(y);
        if !may_retry(&outcome) {
            return outcome;
        }
        // The last y′ may be zero too, as where a flow with y′ |y′| reverses.
        y.copy_from_slice(guess);
        self.start_with(&(0..last_ydot.len()).map(irregular).collect::<Vec<_>>(), y);
        self.damped(y).or(outcome)
    }

    /// Coupled stages share one Jacobian. Where it is far too large for one of them, the updates vanish short of the root.
    fn damped(&mut self, y: &mut [f64]) -> Outcome {
        self.run(&mut Newton::damped(), y)?;
        if self.equations.lambda().is_none() { self.check_root(y) } else { Ok(()) }
    }

    /// A displacement of the stages `y` with which to probe the Jacobian.
    fn displace(&self, y: &[f64], displacement: &mut [f64]) {
        let n = self.host.equation.size.max(1);
        for (y, displacement) in y.chunks(n).zip(displacement.chunks_mut(n)) {
            probing_displacement(self.host, y, displacement);
        }
        // Any displacement shows in the unknowns of index 2 and 3 divided by powers of the step, so they are left out.
        if let Some(indices @ UnknownIndices::Each { .. }) = &self.host.equation.unknown_indices {
            indices.scale(0.0, displacement);
        }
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
        let mut at = self.equations.point(h, y, &mut ydot);
        if let Some(state) = self.linearisation_state().filter(|_| !self.is_damped) {
            (at.t, at.y) = (self.host.span.start, state);
        }
        self.jacobian.linearise(self.equations.part(), at, h);
        self.host.work.give([ydot]);
        self.jacobian.set_residual(self.host, residual)
    }

    fn solve(&mut self, residual: &[f64], accuracy: Accuracy, out: &mut [f64]) -> Outcome<f64> {
        self.equations.update(self.host, self.jacobian, residual, accuracy, out)?;
        Ok(self.jacobian.solve_error())
    }

    fn measure(&mut self, update: &[f64], y: &[f64]) -> Outcome<UpdateSize> {
        let mut size = self.norm.measure(self.host, update, y)?;
        if self.host.equation.is_nonlinear_in_ydot() && self.host.iteration_weights().is_some() {
            let mut change = self.host.work.copy_of(y);
            axpy(-1.0, self.equations.z(), &mut change);
            let ydot_target = tuning::YDOT_FRACTION * self.norm.measure(self.host, &change, y)?.weighted;
            size.weighted *= ydot_target.recip().clamp(1.0, tuning::MAX_YDOT_TIGHTENING);
            self.host.work.give([change]);
        }
        Ok(size)
    }

    /// (M − λ J)⁻¹ M damps, so the error is at most λ M⁻¹ times the residual. The row sums of M stand in for it.
    fn is_negligible(&mut self, y: &[f64], residual: &[f64]) -> Outcome<bool> {
        let (equation, length) = (self.host.equation, self.equations.lambda().unwrap_or(self.host.span.h));
        let size = if equation.mass.is_none() {
            self.norm.measure(self.host, residual, y)?
        } else if equation.is_nonlinear_in_ydot() {
            // Its M is a part of the Jacobian, and as much in doubt.
            return Ok(false);
        } else {
            let (ones, mut lumped) = (self.host.work.filled(1.0), self.host.work.take());
            let mut ydot_error = self.host.work.copy_of(residual);
            self.jacobian.mass_product(self.host, &ones, &mut lumped)?;
            for (error, mass) in
                ydot_error.iter_mut().zip(lumped.iter().cycle()).filter(|(error, _)| **error != 0.0)
            {
                *error /= mass;
            }
            let size = self.norm.measure(self.host, &ydot_error, y)?;
            self.host.work.give([ones, lumped, ydot_error]);
            size
        };
        let allowed = if self.host.iteration_weights().is_some() { 1.0 } else { tuning::NEAR_TARGET };
        Ok(length.abs() * size.weighted <= allowed)
    }

    fn contraction(&mut self, y: &[f64], residual: &[f64]) -> Outcome<Option<Contraction>> {
        let mut displacement = self.host.work.take_of(y.len());
        self.displace(y, &mut displacement);
        let mut contraction =
            measure_contraction(self, y, residual, &displacement, self.jacobian.solve_error());
        // A displacement that is lost in round-off looks like a stall, so a larger one gets a hearing.
        if contraction.as_ref().is_ok_and(|first| first.norm > tuning::MAX_CONTRACTION) {
            let floor = tuning::ROUND_OFF_OF_STATE * typical_size(y);
            let mut raised = 0.0;
            for entry in displacement.iter_mut().filter(|entry| **entry != 0.0 && entry.abs() < floor) {
                *entry = floor.copysign(*entry);
                raised += 1.0;
            }
            if self.host.total(raised)? > 0.0 {
                let second =
                    measure_contraction(self, y, residual, &displacement, self.jacobian.solve_error());
                if !may_retry(&second)
                    && !second.as_ref().is_ok_and(|second| second.norm > tuning::MAX_CONTRACTION)
                {
                    contraction = second;
                }
            }
        }
        self.host.work.give([displacement]);
        // The displaced state may lie outside the operators' domain.
        if may_retry(&contraction) { Ok(None) } else { contraction.map(Some) }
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

    fn trim(&mut self, y: &[f64], update: &mut [f64]) -> Outcome<bool> {
        iterates::trim(self.host, self.equations.z(), y, update)
    }

    fn add_cut(&self, update: &[f64], y: &mut [f64]) {
        iterates::add_cut_entries(self.host, update, y);
    }

    /// At index 3 an error passes from the multipliers to the positions and back, and shrinks only over both.
    fn has_erratic_rates(&self) -> bool {
        self.host.equation.highest_index() > 2 && self.host.iteration_weights().is_some()
    }

    fn is_round_off(&mut self, update: &[f64], y: &[f64]) -> Outcome<bool> {
        let Some(weights) = self.host.iteration_weights() else { return Ok(false) };
        let n = self.host.equation.size.max(1);
        let squares = |x: &[f64]| x.chunks(n).zip(y.chunks(n)).map(|(x, y)| weights.squares(x, y, y)).sum();
        let mut sums: [f64; 5] = [squares(update), squares(y), norm1(update), norm1(y), y.len() as f64];
        self.host.sum(&mut sums)?;
        let [update_squares, state_squares, change, size, count] = sums;
        let of_each_unknown = update_squares <= (2.0 * f64::EPSILON).powi(2) * state_squares;
        // An equation that adds unknowns up leaves the round-off of the largest in the smallest.
        let of_whole_state = change <= tuning::MIN_ROUND_OFFS * f64::EPSILON * size
            && update_squares <= tuning::MAX_ROUND_OFF_FRACTION.powi(2) * count;
        Ok(update_squares.is_finite() && (of_each_unknown || of_whole_state))
    }

    /// Coupled stages share one Jacobian. Their true update comes from GMRES on differences of the residual,
    /// preconditioned by the simplified update.
    fn refine(&mut self, y: &[f64], residual: &[f64], update: &mut [f64]) -> Outcome {
        if self.equations.lambda().is_some() {
            return Ok(());
        }
        let [mut moved, mut change] = self.host.work.take_many(y.len());
        // GMRES applies it to unit vectors.
        let [size, length] = [y, update].map(|x| dot(x, x).sqrt());
        let mut increment = Difference::FORWARD.increment(size.max(tuning::MIN_REFINEMENT_SCALE * length));
        if self.host.equation.is_nonlinear_in_ydot() {
            // In a short step that would move y′ far more than the update does.
            let round_off = tuning::MIN_ROUND_OFFS * f64::EPSILON * size;
            increment = increment.min((tuning::YDOT_FRACTION * length).max(round_off));
        }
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
