//! Solves with M − λ J by its LU factors.

use num_complex::Complex64;

use super::factors::{Factors, Pencil};
use super::{LinearisationPoint, assembly};
use crate::error::{Outcome, Result};
use crate::linalg::{Colouring, Matrix, Structure};
use crate::operators::Mass;
use crate::state::{Damaged, Decoder, Encoder};
use crate::system::newton::Accuracy;
use crate::system::{Equation, Host};

pub(super) struct Direct {
    pencil: Pencil,
    colouring: Colouring,
    /// Whether the pencil holds the matrices at the present point of linearisation.
    is_assembled: bool,
    /// Whether it holds a constant mass matrix, which serves at every point.
    has_constant_mass: bool,
    real: Factors<f64>,
    complex: Factors<Complex64>,
}

impl Direct {
    pub fn new(equation: &Equation, structure: &Structure) -> Result<Self> {
        let jacobian = Matrix::zeros(equation.size, structure)?;
        Ok(Self {
            colouring: Colouring::new(&jacobian),
            pencil: Pencil::new(jacobian, equation.mass.is_some(), equation.dirichlet_unknowns()),
            is_assembled: false,
            has_constant_mass: false,
            real: Factors::new(),
            complex: Factors::new(),
        })
    }

    /// The point of linearisation has changed.
    pub fn invalidate(&mut self) {
        self.is_assembled = false;
        self.real.invalidate();
        self.complex.invalidate();
    }

    pub fn forget_mass(&mut self) {
        self.has_constant_mass = false;
    }

    pub fn end_step(&mut self) {
        self.real.end_step();
        self.complex.end_step();
    }

    #[inline]
    pub fn assemble(&mut self, host: &mut Host, at: &LinearisationPoint) -> Outcome<&Pencil> {
        if !self.is_assembled {
            assembly::guarded_jacobian(
                host,
                at.part,
                at.point(),
                at.h,
                &self.colouring,
                &mut self.pencil.jacobian,
            )?;
            if let Some(mass) = self.pencil.mass.as_mut().filter(|_| !self.has_constant_mass) {
                assembly::mass(host, at.point(), &self.colouring, mass)?;
                self.has_constant_mass = host.equation.mass != Some(Mass::Varying);
            }
            self.pencil.choose_units(host, &at.y);
            self.is_assembled = true;
        }
        Ok(&self.pencil)
    }

    /// Solves in place, and returns the relative error of the solve.
    pub fn solve_real(
        &mut self,
        host: &mut Host,
        at: &LinearisationPoint,
        lambda: f64,
        accuracy: Accuracy,
        x: &mut [f64],
    ) -> Outcome<f64> {
        self.assemble(host, at)?;
        self.real.solve(host, &self.pencil, lambda, accuracy, x)
    }

    pub fn solve_complex(
        &mut self,
        host: &mut Host,
        at: &LinearisationPoint,
        lambda: Complex64,
        x: &mut [Complex64],
    ) -> Outcome<f64> {
        self.assemble(host, at)?;
        self.complex.solve(host, &self.pencil, lambda, Accuracy::Rough, x)
    }

    pub fn save(&self, encoder: &mut dyn Encoder) {
        self.real.save(encoder);
        self.complex.save(encoder);
    }

    pub fn load(&mut self, decoder: &mut dyn Decoder) -> Result<(), Damaged> {
        self.is_assembled = false;
        self.real.load(decoder, |re, _| re)?;
        self.complex.load(decoder, Complex64::new)
    }
}
