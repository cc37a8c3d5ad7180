//! The linearised equation M − λ J: where it was taken, when it is taken anew, and solves with it.

pub(crate) mod assembly;
mod checker;
mod direct;
mod factors;
mod guard;
mod matrix_free;
pub(super) mod ydot_differences;

pub use checker::{JacobianMismatch, check_jacobian};
pub(super) use guard::probing_displacement;

use num_complex::Complex64;

use self::direct::Direct;
use self::matrix_free::MatrixFree;
use super::newton::{Accuracy, Newton, Target, tuning};
use super::{Equation, Host, Point};
use crate::error::{Cause, Outcome, Result, fail};
use crate::operators::LinearSolver;
use crate::state::{Damaged, Decoder, Encoder};
use crate::tableau::Part;

/// Where the equation was linearised. The matrices follow from it, so a checkpoint holds only this.
struct LinearisationPoint {
    part: Part,
    t: f64,
    /// The step then, on which the increments of differences depend.
    h: f64,
    y: Vec<f64>,
    ydot: Vec<f64>,
}

impl LinearisationPoint {
    fn point(&self) -> Point<'_> {
        Point { t: self.t, y: &self.y, ydot: &self.ydot }
    }
}

/// When the Jacobian was taken.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Age {
    /// There is none that may be used.
    Invalid,
    /// Since the last accepted step.
    Fresh,
    Old,
}

enum Solver {
    Direct(Box<Direct>),
    MatrixFree(Box<MatrixFree>),
}

pub(super) struct JacobianCache {
    at: LinearisationPoint,
    solver: Solver,
    age: Age,
    /// Newton converged slowly with this Jacobian. Evaluate it again at the next step.
    needs_refresh: bool,
    /// The rate at which Newton's method is expected to converge; 1 if nothing is known.
    convergence_rate: f64,
    /// Whether that rate carries over from step to step, as it does where successive steps are alike.
    reuse_convergence_rate: bool,
    /// The relative error of the last solve, from using the factors of another λ or from stopping GMRES early.
    solve_error: f64,
}

impl JacobianCache {
    pub fn new(equation: &Equation, solver: &LinearSolver) -> Result<Self> {
        let solver = match solver {
            LinearSolver::Gmres { restart } => {
                Solver::MatrixFree(Box::new(MatrixFree::new(equation.size, *restart)))
            }
            LinearSolver::Direct(structure) => Solver::Direct(Box::new(Direct::new(equation, structure)?)),
        };
        let zeros = || vec![0.0; equation.size];
        Ok(Self {
            at: LinearisationPoint { part: Part::Whole, t: 0.0, h: 0.0, y: zeros(), ydot: zeros() },
            solver,
            age: Age::Invalid,
            needs_refresh: false,
            convergence_rate: 1.0,
            reuse_convergence_rate: false,
            solve_error: 0.0,
        })
    }

    /// The age of the Jacobian of this part.
    pub fn age(&self, part: Part) -> Age {
        if self.at.part == part { self.age } else { Age::Invalid }
    }

    pub fn reuse_convergence_rate(&mut self) {
        self.reuse_convergence_rate = true;
    }

    pub fn reuses_convergence_rate(&self) -> bool {
        self.reuse_convergence_rate
    }

    /// The rate that Newton's first update may rely on. One that is poor, or has long gone unmeasured, counts as none.
    pub fn expected_rate(&self) -> f64 {
        if self.convergence_rate < tuning::MAX_TRUSTED_RATE { self.convergence_rate } else { 1.0 }
    }

    pub fn solve_error(&self) -> f64 {
        self.solve_error
    }

    /// Learns from an iteration that converged with this Jacobian.
    pub fn note_convergence(&mut self, host: &Host, newton: &Newton) {
        let Some(rates) = newton.rates() else { return };
        if newton.iterations() == 1 {
            self.convergence_rate *= tuning::UNMEASURED_RATE_GROWTH;
            return;
        }
        self.convergence_rate = rates.assumed.max(tuning::MIN_REMEMBERED_RATE);
        let small = host.equation.global_size <= tuning::SMALL_SYSTEM as f64;
        let limits = if small { &tuning::REFRESH_SMALL } else { &tuning::REFRESH_LARGE };
        let max_rate = if self.reuse_convergence_rate { limits.multistep_rate } else { limits.one_step_rate };
        self.needs_refresh |= match host.policy.target {
            Target::ErrorTolerance if small => rates.measured > max_rate,
            // A new Jacobian would not remove the error of the linear solves.
            Target::ErrorTolerance => rates.measured > max_rate + self.solve_error,
            Target::SolverTolerance => newton.iterations() > limits.iterations,
        };
    }

    /// Notes an accepted step.
    pub fn end_step(&mut self) {
        if !self.reuse_convergence_rate {
            self.convergence_rate = 1.0;
        }
        let expired = std::mem::take(&mut self.needs_refresh) || self.age == Age::Invalid;
        self.age = if expired { Age::Invalid } else { Age::Old };
        match &mut self.solver {
            Solver::Direct(direct) => direct.end_step(),
            Solver::MatrixFree(solver) => solver.recheck_products(),
        }
    }

    /// Newton's method failed with this Jacobian, so the next solve takes a new one.
    pub fn invalidate(&mut self) {
        self.age = Age::Invalid;
        self.convergence_rate = 1.0;
    }

    /// Drops the mass matrix too, since the equation may have changed.
    pub fn forget(&mut self) {
        self.invalidate();
        match &mut self.solver {
            Solver::Direct(direct) => direct.forget_mass(),
            Solver::MatrixFree(solver) => solver.recheck_products(),
        }
    }

    /// Linearises this part of the equation, within a step `h`. The matrices are assembled when they are first needed.
    pub fn linearise(&mut self, part: Part, at: Point, h: f64) {
        (self.at.part, self.at.t, self.at.h) = (part, at.t, h);
        self.at.y.copy_from_slice(at.y);
        self.at.ydot.copy_from_slice(at.ydot);
        self.age = Age::Fresh;
        self.needs_refresh = false;
        match &mut self.solver {
            Solver::Direct(direct) => direct.invalidate(),
            Solver::MatrixFree(solver) => solver.invalidate(),
        }
    }

    /// Gives the residual at the point of linearisation, which spares matrix-free differences an evaluation.
    pub fn set_residual(&mut self, host: &mut Host, residual: &[f64]) -> Outcome {
        match &mut self.solver {
            Solver::Direct(_) => Ok(()),
            Solver::MatrixFree(solver) => solver.prepare(host, &self.at, Some(residual)),
        }
    }

    /// Solves (M − λ J) x = b in place. Dirichlet rows are those of the identity.
    pub fn solve(&mut self, host: &mut Host, lambda: f64, x: &mut [f64], accuracy: Accuracy) -> Outcome {
        self.solve_error = match &mut self.solver {
            Solver::Direct(direct) => direct.solve_real(host, &self.at, lambda, accuracy, x)?,
            Solver::MatrixFree(solver) => solver.solve(host, &self.at, lambda, accuracy, x)?,
        };
        Ok(())
    }

    /// The same for a complex λ, which needs a direct solver.
    pub fn solve_complex(&mut self, host: &mut Host, lambda: Complex64, x: &mut [Complex64]) -> Outcome {
        self.solve_error = match &mut self.solver {
            Solver::Direct(direct) => direct.solve_complex(host, &self.at, lambda, x)?,
            Solver::MatrixFree(_) => return fail(Cause::Singular { matrix: "complex matrix-free operator" }),
        };
        Ok(())
    }

    /// `out` = J x.
    pub fn jacobian_product(&mut self, host: &mut Host, x: &[f64], out: &mut [f64]) -> Outcome {
        match &mut self.solver {
            Solver::Direct(direct) => {
                direct.assemble(host, &self.at).map(|pencil| pencil.jacobian.multiply(x, out))
            }
            Solver::MatrixFree(solver) => solver.jacobian_product(host, &self.at, x, out),
        }
    }

    /// `out` = M x.
    pub fn mass_product(&mut self, host: &mut Host, x: &[f64], out: &mut [f64]) -> Outcome {
        match &mut self.solver {
            _ if host.equation.mass.is_none() => out.copy_from_slice(x),
            Solver::Direct(direct) => {
                if let Some(mass) = &direct.assemble(host, &self.at)?.mass {
                    mass.multiply(x, out);
                }
            }
            Solver::MatrixFree(solver) => {
                solver.prepare(host, &self.at, None)?;
                assembly::mass_product(host, self.at.point(), x, out)?;
            }
        }
        Ok(())
    }

    pub fn save(&self, encoder: &mut dyn Encoder) {
        let LinearisationPoint { part, t, h, y, ydot } = &self.at;
        for flag in
            [*part == Part::Whole, self.age != Age::Invalid, self.age == Age::Fresh, self.needs_refresh]
        {
            encoder.flag(flag);
        }
        encoder.values(&[*t, *h, self.convergence_rate]);
        encoder.values(y);
        encoder.values(ydot);
        if let Solver::Direct(direct) = &self.solver {
            direct.save(encoder);
        }
    }

    pub fn load(&mut self, decoder: &mut dyn Decoder) -> Result<(), Damaged> {
        self.at.part = if decoder.flag()? { Part::Whole } else { Part::Implicit };
        self.age = match (decoder.flag()?, decoder.flag()?) {
            (false, _) => Age::Invalid,
            (true, true) => Age::Fresh,
            (true, false) => Age::Old,
        };
        self.needs_refresh = decoder.flag()?;
        [self.at.t, self.at.h, self.convergence_rate] = decoder.array()?;
        decoder.values(&mut self.at.y)?;
        decoder.values(&mut self.at.ydot)?;
        match &mut self.solver {
            Solver::Direct(direct) => direct.load(decoder)?,
            Solver::MatrixFree(solver) => solver.invalidate(),
        }
        Ok(())
    }
}
