//! Finding y′ from an equation with a mass matrix or a residual.

use super::newton::{Accuracy, Newton, NonlinearSystem, UpdateSize, tuning};
use super::{Equation, Host, Index, Point, assembly, dirichlet};
use crate::error::{Cause, Outcome, Result, fail, may_retry};
use crate::linalg::{
    Colouring, Gmres, MassFactors, Matrix, Reduce, Workspace, all_finite, axpy, irregular, norm1, scaled,
};
use crate::operators::{LinearSolver, Mass, Provides};
use crate::state::{Damaged, Decoder, Encoder, ErrorWeights};
use crate::tableau::Part;

/// GMRES on a mass matrix aims at the first relative residual, since y′ enters the result, and fails above the second.
const GMRES_TOLERANCE: f64 = 1e-13;
const GMRES_FAILS_ABOVE: f64 = 1e-8;

/// The first guess of y′ is in the wrong units if it makes an entry of ∂F/∂y′ so many times what it is at y′ = 0.
const WILD_GUESS: f64 = 1e3;

/// Solves with M, which for a residual is ∂F/∂y′.
pub(super) struct MassSolver {
    inverse: Inverse,
    /// The last y′ that was found from a residual, where the next search for one starts.
    last_ydot: Vec<f64>,
}

enum Inverse {
    /// The host's `mass_solve`; or nothing, if M is the identity or is never inverted.
    Host,
    Direct(Box<Assembled>),
    Gmres(Box<Gmres>),
}

struct Assembled {
    matrix: Matrix,
    colouring: Colouring,
    /// `None` until the matrix is assembled.
    factors: Option<MassFactors>,
}

impl MassSolver {
    pub fn new(equation: &Equation) -> Result<Self> {
        let solver = equation.linear_solver.as_ref().filter(|_| equation.mass.is_some());
        let inverse =
            match solver.filter(|_| !equation.has(Provides::MASS_SOLVE) && equation.can_invert_mass()) {
                Some(LinearSolver::Direct(structure)) => {
                    let matrix = Matrix::zeros(equation.size, structure)?;
                    Inverse::Direct(Box::new(Assembled {
                        colouring: Colouring::new(&matrix),
                        matrix,
                        factors: None,
                    }))
                }
                Some(LinearSolver::Gmres { restart }) => {
                    Inverse::Gmres(Box::new(Gmres::new(equation.size, *restart)))
                }
                None => Inverse::Host,
            };
        let mut this =
            Self { inverse, last_ydot: vec![0.0; if solver.is_some() { equation.size } else { 0 }] };
        this.reset(equation);
        Ok(this)
    }

    /// Forgets the last y′.
    pub fn reset(&mut self, equation: &Equation) {
        // At y′ = 0, ∂F/∂y′ of a nonlinear residual may vanish and make it look like an algebraic equation.
        let guess = |i| if equation.is_nonlinear_in_ydot() { irregular(i) } else { 0.0 };
        self.last_ydot.iter_mut().zip(0..).for_each(|(ydot, i)| *ydot = guess(i));
    }

    /// Replaces the first guess of y′ by zero, if it lies far out in the nonlinearity and zero is a regular point.
    pub fn tame_guess(&mut self, host: &mut Host, t: f64, y: &[f64]) -> Outcome {
        let Inverse::Direct(mass) = &mut self.inverse else { return Ok(()) };
        if !host.equation.is_nonlinear_in_ydot() {
            return Ok(());
        }
        let (zeros, mut at_rest) = (vec![0.0; y.len()], mass.matrix.clone());
        let taken = assembly::mass(host, Point { t, y, ydot: &zeros }, &mass.colouring, &mut at_rest);
        if may_retry(&taken) || !all_finite(&at_rest.values) {
            return Ok(());
        }
        taken?;
        let taken =
            assembly::mass(host, Point { t, y, ydot: &self.last_ydot }, &mass.colouring, &mut mass.matrix);
        if !may_retry(&taken) {
            taken?;
            let is_wild = |(&guessed, &resting): (&f64, &f64)| {
                !guessed.is_finite() || (resting != 0.0 && guessed.abs() > WILD_GUESS * resting.abs())
            };
            let is_used =
                |matrix: &Matrix, column| matrix.column(column).any(|(_, k)| matrix.values[k] != 0.0);
            let loses_column = (0..y.len()).any(|j| is_used(&mass.matrix, j) && !is_used(&at_rest, j));
            if loses_column || !mass.matrix.values.iter().zip(&at_rest.values).any(is_wild) {
                return Ok(());
            }
        }
        self.last_ydot = zeros;
        Ok(())
    }

    /// Finds y′ at (t, y) from a residual that is nonlinear in it, and [factors](Self::factor) M there.
    pub fn settle(&mut self, host: &mut Host, t: f64, y: &[f64]) -> Outcome {
        let mut ydot = host.work.take();
        let solved = self.solve_residual(host, Part::Whole, t, y, &mut ydot);
        host.work.give([ydot]);
        solved?;
        self.factor(host, t, y)
    }

    pub fn last_ydot(&self) -> &[f64] {
        &self.last_ydot
    }

    pub fn set_last_ydot(&mut self, ydot: &[f64]) {
        ydot.clone_into(&mut self.last_ydot);
    }

    /// The state (t, y) with the last known y′.
    pub fn point<'a>(&'a self, t: f64, y: &'a [f64]) -> Point<'a> {
        Point { t, y, ydot: &self.last_ydot }
    }

    /// The matrix, where the library assembles it. The Jacobians have its structure.
    pub fn matrix(&self) -> Option<&Matrix> {
        if let Inverse::Direct(mass) = &self.inverse { Some(&mass.matrix) } else { None }
    }

    /// Its factors and null spaces, once it is assembled.
    pub fn factors(&self) -> Option<&MassFactors> {
        if let Inverse::Direct(mass) = &self.inverse { mass.factors.as_ref() } else { None }
    }

    /// Zeroes the component of `x` in the algebraic unknowns.
    pub fn remove_algebraic(&self, x: &mut [f64]) {
        if let Some(factors) = self.factors() {
            factors.kernel().remove(x);
        }
    }

    /// Drops the factors, since the equation may have changed.
    pub fn forget(&mut self) {
        if let Inverse::Direct(mass) = &mut self.inverse {
            mass.factors = None;
        }
    }

    /// Makes the [`factors`](Self::factors) those at (t, y).
    pub fn factor(&mut self, host: &mut Host, t: f64, y: &[f64]) -> Outcome {
        self.inverse.factor(host, Point { t, y, ydot: &self.last_ydot })
    }

    /// Solves M x = b in place on the free unknowns, and zeroes the Dirichlet ones. If M is singular it solves the
    /// differential equations alone, and the algebraic unknowns get zero.
    pub fn solve(&mut self, host: &mut Host, t: f64, y: &[f64], x: &mut [f64]) -> Outcome {
        self.factor(host, t, y)?;
        self.inverse.solve(host, Point { t, y, ydot: &self.last_ydot }, x)
    }

    /// Turns a `jump` of the Dirichlet unknowns into minus the move of the free ones that keeps their rows of M y.
    pub fn boundary_response(&mut self, host: &mut Host, t: f64, y: &[f64], jump: &mut Vec<f64>) -> Outcome {
        let mut response = host.work.take();
        assembly::mass_product(host, self.point(t, y), jump, &mut response)?;
        self.solve(host, t, y, &mut response)?;
        host.work.give([std::mem::replace(jump, response)]);
        Ok(())
    }

    /// `out` = this part of y′. The Dirichlet entries are g′ if `moving_boundary`, and otherwise zero.
    pub fn derivative(
        &mut self,
        host: &mut Host,
        part: Part,
        t: f64,
        y: &[f64],
        moving_boundary: bool,
        out: &mut [f64],
    ) -> Outcome {
        let equation = host.equation;
        if equation.is_nonlinear_in_ydot() {
            if part != Part::Explicit {
                return self.solve_residual(host, part, t, y, out);
            }
            // The explicit part of y′ is whatever E adds to it.
            let mut implicit = host.work.take();
            self.solve_residual(host, Part::Implicit, t, y, &mut implicit)?;
            self.solve_residual(host, Part::Whole, t, y, out)?;
            axpy(-1.0, &implicit, out);
            host.work.give([implicit]);
            return Ok(());
        }
        let moves = moving_boundary && equation.lifting().is_some();
        if part == Part::Explicit || !(equation.has(Provides::RESIDUAL) || moves) {
            host.term(part, t, y, out)?;
            return self.solve(host, t, y, out);
        }
        // The equation is linear in y′, so one Newton step from the Dirichlet data solves it.
        let mut residual = host.work.take();
        out.fill(0.0);
        if moves {
            dirichlet::set_derivatives(host, t, out)?;
        }
        host.residual(part, Point { t, y, ydot: out }, &mut residual)?;
        self.solve(host, t, y, &mut residual)?;
        axpy(-1.0, &residual, out);
        host.work.give([residual]);
        Ok(())
    }

    /// Solves a residual that is nonlinear in y′ by Newton's method.
    fn solve_residual(
        &mut self,
        host: &mut Host,
        part: Part,
        t: f64,
        y: &[f64],
        ydot: &mut [f64],
    ) -> Outcome {
        ydot.copy_from_slice(&self.last_ydot);
        dirichlet::set_derivatives(host, t, ydot)?;
        let at = host.work.take();
        let mut problem =
            Residual { host, inverse: &mut self.inverse, part, t, y, linearised_at: at, first_update: None };
        let mut outcome = Newton::damped().solve(&mut problem, ydot);
        // The last y′ may be from before a jump, or a first guess in the wrong units. And at zero, ∂F/∂y′ may vanish.
        for scale in [0.0, 1.0] {
            if !may_retry(&outcome) {
                break;
            }
            ydot.iter_mut().zip(0..).for_each(|(ydot, i)| *ydot = scale * irregular(i));
            dirichlet::set_derivatives(problem.host, t, ydot)?;
            problem.first_update = None;
            outcome = Newton::damped().solve(&mut problem, ydot).or(outcome);
        }
        problem.host.work.give([problem.linearised_at]);
        outcome?;
        self.remove_algebraic(ydot);
        self.last_ydot.copy_from_slice(ydot);
        Ok(())
    }

    pub fn save(&self, encoder: &mut dyn Encoder) {
        encoder.values(&self.last_ydot);
    }

    pub fn load(&mut self, decoder: &mut dyn Decoder) -> Result<(), Damaged> {
        decoder.values(&mut self.last_ydot)
    }
}

impl Assembled {
    /// Assembles and factors the matrix, unless it is constant and has been.
    fn factor(&mut self, host: &mut Host, at: Point) -> Outcome {
        if self.factors.is_some() && host.equation.mass != Some(Mass::Varying) {
            return Ok(());
        }
        self.factors = None;
        assembly::mass(host, at, &self.colouring, &mut self.matrix)?;
        host.statistics.factorisations += 1;
        let factors =
            self.factors.insert(MassFactors::new(&self.matrix, host.equation.dirichlet_unknowns())?);
        // An explicit stage would silently drop an equation that has turned algebraic since the start.
        if factors.is_singular() && host.equation.index == Index::Zero {
            return fail(Cause::Singular { matrix: "mass matrix" });
        }
        Ok(())
    }
}

impl Inverse {
    fn factor(&mut self, host: &mut Host, at: Point) -> Outcome {
        if let Self::Direct(mass) = self { mass.factor(host, at) } else { Ok(()) }
    }

    /// Solves with the M at a point, where it must have been [factored](Self::factor).
    fn solve(&mut self, host: &mut Host, at: Point, x: &mut [f64]) -> Outcome {
        let equation = host.equation;
        equation.clear_dirichlet(x);
        if equation.mass.is_none() {
            return Ok(());
        }
        host.statistics.mass_solve += 1;
        match self {
            Self::Host => {
                let result = host.operators.mass_solve(at.t, x);
                host.check("mass_solve", result)?;
            }
            Self::Direct(mass) => {
                if let Some(factors) = &mut mass.factors {
                    factors.solve(x);
                }
            }
            Self::Gmres(gmres) => {
                let reached = host.solve_by_gmres(gmres, x, GMRES_TOLERANCE, |host, v, out| {
                    assembly::mass_product(host, at, v, out)?;
                    equation.clear_dirichlet(out);
                    Ok(())
                })?;
                if reached > GMRES_FAILS_ABOVE || reached.is_nan() {
                    return fail(Cause::Diverged { iteration: "GMRES on the mass matrix" });
                }
            }
        }
        equation.clear_dirichlet(x);
        Ok(())
    }
}

/// F(t, y, y′) = E, as an equation for y′.
struct Residual<'a, 'h> {
    host: &'a mut Host<'h>,
    inverse: &'a mut Inverse,
    part: Part,
    t: f64,
    y: &'a [f64],
    linearised_at: Vec<f64>,
    first_update: Option<f64>,
}

impl NonlinearSystem for Residual<'_, '_> {
    const NAME: &'static str = "Newton's method for y′";

    fn ranks(&mut self) -> &mut impl Reduce {
        self.host
    }

    fn workspace(&mut self) -> &mut Workspace {
        self.host.work
    }

    fn residual(&mut self, ydot: &[f64], out: &mut [f64]) -> Outcome {
        self.host.residual(self.part, Point { t: self.t, y: self.y, ydot }, out)
    }

    fn linearise(&mut self, ydot: &[f64], _: &[f64]) -> Outcome {
        self.linearised_at.copy_from_slice(ydot);
        self.inverse.factor(self.host, Point { t: self.t, y: self.y, ydot })
    }

    fn solve(&mut self, residual: &[f64], _: Accuracy, out: &mut [f64]) -> Outcome<f64> {
        scaled(-1.0, residual, out);
        self.inverse
            .solve(self.host, Point { t: self.t, y: self.y, ydot: &self.linearised_at }, out)
            .map(|()| 0.0)
    }

    fn measure(&mut self, update: &[f64], ydot: &[f64]) -> Outcome<UpdateSize> {
        let h = self.host.span.h;
        let squares = |weights: &ErrorWeights| h * h * weights.squares_at_half_the_digits(update, self.y);
        let mut sizes = [norm1(update), norm1(ydot), self.host.iteration_weights().map_or(0.0, squares)];
        self.host.sum(&mut sizes)?;
        let floor = tuning::YDOT_FIRST_UPDATE * *self.first_update.get_or_insert(sizes[0]);
        let relative = sizes[0] / (sizes[1] + floor + f64::MIN_POSITIVE);
        let size = UpdateSize { weighted: relative / tuning::YDOT_TOLERANCE, relative: Some(relative) };
        Ok(size.at_least(sizes[2].sqrt() / tuning::LAST_UPDATE_FRACTION))
    }
}
