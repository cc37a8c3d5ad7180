//! The solver's [`Operators`]: everything that the time integration calls.

use super::condense::Factors;
use super::error::unsupported;
use super::forcing::Force;
use super::functions::{Evaluate, add_boundary_data};
use super::{HpError, Result, Solver};
use crate::scheme::Family;
use crate::session::Session;
use crate::{
    LinearPart, LinearSolver, Mass, OperatorError, OperatorResult, Operators, Part, Provides,
    TimeIntegrationScheme,
};

/// GMRES restarts after this many iterations. It should need far fewer: its preconditioner omits only the reaction.
const GMRES_RESTART: usize = 30;

/// How the scheme treats the terms, which decides what goes into E and what into I.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Stepping {
    Explicit,
    Imex,
    Implicit,
    Rosenbrock,
    Exponential,
}

impl Stepping {
    pub fn of(scheme: &TimeIntegrationScheme, session: &Session) -> Result<Self> {
        let refuse = |what: &str| unsupported(&session.location(), format!("{what} {}", scheme.name()));
        match scheme.family() {
            Family::Explicit => Ok(Self::Explicit),
            Family::Imex => Ok(Self::Imex),
            Family::Fractional if session.time_settings()?.cfl.is_some() => {
                refuse("CFL with the fractional scheme")
            }
            Family::DiagonallyImplicit | Family::FullyImplicit | Family::Fractional => Ok(Self::Implicit),
            Family::Rosenbrock => Ok(Self::Rosenbrock),
            Family::Exponential => Ok(Self::Exponential),
            _ => refuse("for an equation of first order in time, the scheme"),
        }
    }
}

/// A least-recently-used cache of the factors of the Helmholtz matrix M − λL.
#[derive(Default)]
pub(super) struct HelmholtzCache {
    /// Each λ with its factors. The most recently used is last.
    cached: Vec<(f64, Factors)>,
    pub factorisations: u64,
}

impl HelmholtzCache {
    /// Enough for a scheme with a different λ at each of many stages.
    const MAX_FACTORS: usize = 16;
    /// The number of stored entries (512 MiB) above which the oldest factors are dropped.
    const MAX_ENTRIES: usize = 1 << 26;
    /// Two λ that agree to this are the same: equal coefficients times equal steps can differ in their last bits.
    const TOLERANCE: f64 = 1e-14;

    fn get(&mut self, lambda: f64, factor: impl FnOnce() -> Result<Factors>) -> Result<&Factors> {
        let same = |other: f64| (other - lambda).abs() <= Self::TOLERANCE * lambda.abs();
        if let Some(index) = self.cached.iter().position(|&(other, _)| same(other)) {
            self.cached[index..].rotate_left(1);
        } else {
            let entries = self.cached.first().map_or(0, |(_, factors)| factors.len());
            if self.cached.len() == Self::MAX_FACTORS || self.cached.len() * entries > Self::MAX_ENTRIES {
                self.cached.remove(0);
            }
            self.cached.push((lambda, factor()?));
            self.factorisations += 1;
        }
        Ok(&self.cached[self.cached.len() - 1].1)
    }
}

impl From<HpError> for OperatorError {
    fn from(error: HpError) -> Self {
        match error {
            HpError::Singular => Self::retry(error),
            _ => Self::fatal(error),
        }
    }
}

impl Solver {
    fn has_reaction(&self) -> bool {
        self.forcing.as_ref().is_some_and(|forcing| forcing.has_reaction)
    }

    /// The term that holds the forcing. A wholly implicit scheme needs no E unless the forcing depends on y.
    fn forcing_part(&self) -> Part {
        match self.stepping {
            Stepping::Implicit | Stepping::Rosenbrock if !self.has_reaction() => Part::Implicit,
            _ => Part::Explicit,
        }
    }

    /// Adds a term's boundary data and forcing, or their derivatives with respect to time.
    fn add_sources(&mut self, part: Part, what: Evaluate, t: f64, y: &[f64], out: &mut [f64]) {
        let form = if part == Part::Explicit { &self.explicit } else { &self.implicit };
        add_boundary_data(&form.boundary_data, &self.functions, what, t, out);
        self.add_force(part, Force::Term(what), t, y, out);
    }

    fn add_force(&mut self, part: Part, force: Force<'_>, t: f64, y: &[f64], out: &mut [f64]) {
        if part == self.forcing_part()
            && let Some(forcing) = &mut self.forcing
        {
            forcing.add((&self.grid, &self.spaces), force, t, y, out, &mut self.work);
        }
    }

    /// `out` += J x, with J the Jacobian of a term at (t, y).
    pub(super) fn add_jacobian_product(&mut self, part: Part, t: f64, y: &[f64], x: &[f64], out: &mut [f64]) {
        self.add_linear(part, x, out);
        if self.has_reaction() {
            self.add_force(part, Force::JacobianProduct(x), t, y, out);
        }
    }

    /// `out` += L x for a term's advection and diffusion.
    fn add_linear(&mut self, part: Part, x: &[f64], out: &mut [f64]) {
        let form = if part == Part::Explicit { &self.explicit } else { &self.implicit };
        form.blocks.add_product(x, out, &mut self.work);
    }

    fn evaluate_term(&mut self, part: Part, t: f64, y: &[f64], out: &mut [f64]) -> OperatorResult {
        self.check_lengths([y, out])?;
        out.fill(0.0);
        self.add_linear(part, y, out);
        self.add_sources(part, Evaluate::Value, t, y, out);
        Ok(())
    }

    /// Solves (M − λL) x = b in place with homogeneous Dirichlet data, for the L of the implicit term.
    fn solve_helmholtz(&mut self, lambda: f64, x: &mut [f64]) -> Result<()> {
        let terms = [(1.0, &self.mass), (-lambda, &self.implicit.blocks)];
        let factor = || Factors::new(&terms, self.grid.elements().len(), &self.is_dirichlet);
        let factors = match self.implicit.blocks.len() {
            0 => &self.mass_factors,
            _ => self.helmholtz.get(lambda, factor)?,
        };
        factors.solve(x, &mut self.work);
        Ok(())
    }
}

impl Operators for Solver {
    fn provides(&self) -> Provides {
        let mut provides =
            Provides::MASS | Provides::MASS_SOLVE | Provides::JACOBIAN_PRODUCT | Provides::TIME_DERIVATIVE;
        provides.set(Provides::EXPLICIT, self.forcing_part() == Part::Explicit);
        let implicit = Provides::IMPLICIT | Provides::IMPLICIT_SOLVE | Provides::SHIFTED_SOLVE;
        provides.set(implicit, self.stepping != Stepping::Explicit);
        provides
    }

    fn explicit(&mut self, t: f64, y: &[f64], out: &mut [f64]) -> OperatorResult {
        self.evaluate_term(Part::Explicit, t, y, out)
    }

    fn implicit(&mut self, t: f64, y: &[f64], out: &mut [f64]) -> OperatorResult {
        self.evaluate_term(Part::Implicit, t, y, out)
    }

    /// I(t, y) = L y + b(t), so this solves (M − λL) y = `rhs` + λ b(t). On entry `y` holds the Dirichlet values yᴰ.
    fn implicit_solve(&mut self, t: f64, lambda: f64, rhs: &[f64], y: &mut [f64]) -> OperatorResult {
        self.check_lengths([rhs, y])?;
        let mut load = std::mem::take(&mut self.load);
        load.fill(0.0);
        self.add_sources(Part::Implicit, Evaluate::Value, t, y, &mut load);
        load.iter_mut().zip(rhs).for_each(|(load, rhs)| *load = rhs + lambda * *load);
        self.load = load;

        // Lift the known values: with y = yᴰ + yᴴ, (M − λL) yᴴ = load − (M − λL) yᴰ.
        if let Some(lifting) = &self.lifting {
            let helmholtz = |x: &[f64], out: &mut [f64]| {
                out.fill(0.0);
                self.implicit.blocks.add_product(x, out, &mut self.work);
                out.iter_mut().for_each(|out| *out *= -lambda);
                self.mass.add_product(x, out, &mut self.work);
            };
            lifting.move_to_rhs(&self.load, y, &mut self.y_h, helmholtz).map_err(OperatorError::fatal)?;
        } else {
            self.y_h.copy_from_slice(&self.load);
            y.fill(0.0);
        }
        let mut y_h = std::mem::take(&mut self.y_h);
        let solved = self.solve_helmholtz(lambda, &mut y_h);
        self.y_h = y_h;
        solved?;
        y.iter_mut().zip(&self.y_h).for_each(|(y, y_h)| *y += y_h);
        Ok(())
    }

    fn mass_kind(&self) -> Mass {
        Mass::Constant
    }

    fn mass(&mut self, _: f64, x: &[f64], out: &mut [f64]) -> OperatorResult {
        self.check_lengths([x, out])?;
        out.fill(0.0);
        self.mass.add_product(x, out, &mut self.work);
        Ok(())
    }

    fn mass_solve(&mut self, _: f64, x: &mut [f64]) -> OperatorResult {
        self.check_lengths([x])?;
        self.mass_factors.solve(x, &mut self.work);
        Ok(())
    }

    fn linear_part(&self) -> Option<&LinearPart> {
        (self.stepping == Stepping::Exponential).then_some(&LinearPart::MatrixFree)
    }

    /// A Rosenbrock scheme needs a linear solver, and so does Newton's method for a reaction, which
    /// `implicit_solve` omits.
    fn linear_solver(&self) -> Option<LinearSolver> {
        let newton = self.stepping == Stepping::Implicit && self.has_reaction();
        let needed = newton || self.stepping == Stepping::Rosenbrock;
        needed.then_some(LinearSolver::Gmres { restart: GMRES_RESTART })
    }

    fn jacobian_product(
        &mut self,
        part: Part,
        t: f64,
        y: &[f64],
        x: &[f64],
        out: &mut [f64],
    ) -> OperatorResult {
        self.check_lengths([y, x, out])?;
        out.fill(0.0);
        self.add_jacobian_product(part, t, y, x, out);
        Ok(())
    }

    /// Solves (M − λL) x = `rhs`, to precondition GMRES. It is exact unless the forcing depends on the solution.
    fn shifted_solve(
        &mut self,
        _: f64,
        _: &[f64],
        lambda: f64,
        rhs: &[f64],
        x: &mut [f64],
    ) -> OperatorResult {
        self.check_lengths([rhs, x])?;
        x.copy_from_slice(rhs);
        Ok(self.solve_helmholtz(lambda, x)?)
    }

    fn time_derivative(&mut self, t: f64, y: &[f64], _: &[f64], out: &mut [f64]) -> OperatorResult {
        self.check_lengths([y, out])?;
        out.fill(0.0);
        self.add_sources(Part::Explicit, Evaluate::TimeDerivative, t, y, out);
        self.add_sources(Part::Implicit, Evaluate::TimeDerivative, t, y, out);
        Ok(())
    }
}
