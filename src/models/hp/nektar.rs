//! Warnings where Nektar++ 5.9's ADRSolver runs a session as another problem.
//!
//! There the equation and `DiffusionAdvancement` decide which terms are in the right-hand side and which in the solve,
//! and a scheme calls one or both. Here every scheme takes every term once. `tests/nektar` runs both programs.

use std::fmt::Display;

use super::Result;
use super::boundary::Boundaries;
use super::equation::Kind;
use super::functions::{COORDINATES, Evaluate, Function, TIME};
use super::mesh::{Mesh, Point, Side};
use super::operators::Stepping;
use super::reader::{Datum, Reader, Role};
use super::space::{Neighbour, Projection};
use crate::session::{Location, Parameters, TimeSettings};
use crate::{Part, TimeIntegrationScheme};

/// The methods that ADRSolver runs. With any other, Nektar++ has no answer to differ from.
const METHODS: [&str; 14] = [
    "AdamsBashforth",
    "AdamsMoulton",
    "BDFImplicit",
    "CNAB",
    "DIRK",
    "Euler",
    "EulerExponential",
    "ExplicitSDC",
    "ExtrapolationMethod",
    "IMEX",
    "IMEXSDC",
    "ImplicitSDC",
    "MCNAB",
    "RungeKutta",
];
/// The diagonal of the diffusion tensor.
const TENSOR: [&str; 2] = ["d00", "d11"];
/// Fractions of a step that are closer than this are the same time.
const SAME_TIME: f64 = 1e-6;
/// Data is sampled this fraction of the way from a corner to the middle of its element, to be on that element's side.
const INSET: f64 = 1e-6;
/// Initial data jumps if its two sides differ by this fraction of its size. The tails of a pulse differ by less.
const JUMP: f64 = 0.01;

/// A session as it has been read.
pub(super) struct Problem<'a> {
    pub reader: &'a Reader<'a>,
    pub parameters: Parameters,
    pub scheme: &'a TimeIntegrationScheme,
    pub stepping: Stepping,
    pub time: &'a TimeSettings,
    pub mesh: &'a Mesh,
    /// The quadrature points.
    pub points: &'a [Point],
    /// The initial data of each variable.
    pub initial: &'a [Option<Function>],
    /// Where `<FORCING>` is, unless it adds up to zero.
    pub forcing: Option<&'a Location>,
    pub boundaries: &'a Boundaries,
}

impl Problem<'_> {
    pub fn warn_of_differences(&self) -> Result<()> {
        self.compare_reading()?;
        self.compare_equation();
        if !METHODS.contains(&self.scheme.name().method.as_str()) {
            return Ok(());
        }
        let equation = &self.reader.equation;
        if self.stepping == Stepping::Implicit && equation.kind == Kind::AdvectionDiffusion {
            let moves = |datum: &&Datum| datum.role == Role::Velocity && !self.is_zero(datum);
            if let Some(velocity) = self.reader.data.iter().find(moves) {
                self.warn_of_scheme(velocity.source.location(), "drops the advection");
            }
        }
        if self.runs_in_nektar() {
            if self.stepping == Stepping::Exponential {
                self.warn_of_scheme(
                    &self.reader.session.location(),
                    "takes no term exactly, and all explicitly",
                );
            }
            self.compare_diffusion();
            self.compare_forcing();
            self.compare_boundaries();
            self.compare_last_step();
            self.compare_initial_data()?;
        }
        Ok(())
    }

    /// Whether ADRSolver has the operators that the scheme calls.
    fn runs_in_nektar(&self) -> bool {
        let equation = &self.reader.equation;
        let is_continuous = equation.projection == Projection::Continuous;
        match equation.kind {
            Kind::Advection if equation.implicit_advection => {
                is_continuous && self.stepping == Stepping::Implicit
            }
            Kind::Advection => !self.solves(),
            Kind::Diffusion if is_continuous => {
                equation.implicit_diffusion && self.stepping == Stepping::Implicit
            }
            _ => equation.implicit_diffusion || !is_continuous,
        }
    }

    /// Whether the scheme calls Nektar++'s implicit solve.
    fn solves(&self) -> bool {
        matches!(self.stepping, Stepping::Imex | Stepping::Implicit)
    }

    /// Whether Nektar++'s right-hand side holds the diffusion, by LDG.
    fn has_explicit_diffusion(&self) -> bool {
        match self.reader.equation.kind {
            Kind::Advection => false,
            Kind::Diffusion => true,
            _ => !self.reader.equation.implicit_diffusion,
        }
    }

    fn compare_reading(&self) -> Result<()> {
        let Reader { session, equation, compiler, data, .. } = self.reader;
        let mut expressions: Vec<_> = data.iter().map(|datum| datum.source.clone()).collect();
        for entry in session.section("EXPANSIONS")?.into_iter().flat_map(|list| list.children()) {
            expressions.extend(entry.expression("NUMMODES").ok());
        }
        let mut settings = Vec::new();
        if equation.diffusion.is_some() {
            settings.push("epsilon");
            settings.extend(&TENSOR[..self.mesh.dimension]);
        }
        session.warn_of_nektar_reading(&settings, &expressions)?;
        for datum in data {
            let mut slots = compiler.dependencies(datum.expr).into_iter();
            if let Some(slot) = slots.find(|slot| (self.mesh.dimension..TIME).contains(slot)) {
                let (name, dimension) = (COORDINATES[slot], self.mesh.dimension);
                let message =
                    format!("`{name}` is 0 here, but Nektar++ leaves it undefined on a {dimension}D mesh");
                session.warn(datum.source.location(), message);
            }
        }
        Ok(())
    }

    /// The terms that an equation lacks in Nektar++, whatever the scheme.
    fn compare_equation(&self) {
        let Reader { session, equation, .. } = self.reader;
        if let Some(at) = self.forcing.filter(|_| equation.kind == Kind::Diffusion) {
            let message = "the forcing is applied here, but Nektar++ ignores <FORCING> in UnsteadyDiffusion";
            session.warn(at, message);
        }
        if equation.kind == Kind::AdvectionDiffusion {
            for (name, at) in self.anisotropy() {
                let message =
                    format!("{name} is used here, but Nektar++ ignores it in UnsteadyAdvectionDiffusion");
                session.warn(at, message);
            }
        }
    }

    fn compare_diffusion(&self) {
        let Reader { session, equation, .. } = self.reader;
        if !self.diffuses() {
            return;
        }
        let at = session.location();
        let is_explicit = self.has_explicit_diffusion();
        let has_explicit_stage = ["ES5", "ES6"].contains(&self.scheme.name().variant.as_str());
        match self.stepping {
            Stepping::Imex if is_explicit => {
                self.warn_of_scheme(&at, "applies the diffusion twice, both explicitly and implicitly");
            }
            Stepping::Implicit if !is_explicit && has_explicit_stage => {
                self.warn_of_scheme(&at, "drops the diffusion from the first stage");
            }
            Stepping::Explicit | Stepping::Exponential if !is_explicit => {
                self.warn_of_scheme(&at, "drops the diffusion, since DiffusionAdvancement is Implicit");
            }
            _ => {}
        }
        if self.solves() && equation.projection == Projection::Discontinuous {
            if let Some(at) = &self.boundaries.periodic {
                self.warn_of_scheme(
                    at,
                    "lets nothing diffuse through a periodic boundary of a discontinuous field",
                );
            }
            for (name, at) in self.anisotropy().filter(|_| equation.kind != Kind::AdvectionDiffusion) {
                self.warn_of_scheme(at, format!("ignores {name} in a discontinuous field, or diverges"));
            }
        }
    }

    fn compare_forcing(&self) {
        let Some(at) = self.forcing.filter(|_| self.reader.equation.kind != Kind::Diffusion) else { return };
        if self.stepping == Stepping::Implicit {
            return self.warn_of_scheme(at, "drops the forcing");
        }
        // Nektar++ keeps the last values of such a force until the time has passed theirs.
        let is_cached = |datum: &&Datum| datum.role == Role::PlainForce && self.depends_on_time(datum);
        if let Some(force) = self.reader.data.iter().find(is_cached).filter(|_| self.goes_back_in_time()) {
            let what = "takes this force from the wrong time in some stages, unless it has EVARS";
            self.warn_of_scheme(force.source.location(), what);
        }
    }

    fn compare_boundaries(&self) {
        let Reader { session, equation, data, .. } = self.reader;
        let calls_ldg = self.stepping != Stepping::Implicit && self.has_explicit_diffusion();
        let has_fluxes =
            equation.projection == Projection::Discontinuous && (equation.has_advection || calls_ldg);
        if let Some(at) = self.boundaries.unlike_first.as_ref().filter(|_| has_fluxes) {
            let message =
                "Nektar++'s fluxes are wrong for a condition of another kind than the first variable has";
            session.warn(at, message);
        }
        for datum in data {
            let Role::Boundary { is_neumann, is_frozen, .. } = datum.role else { continue };
            let at = datum.source.location();
            if self.solves()
                && equation.kind != Kind::AdvectionDiffusion
                && !is_frozen
                && self.depends_on_time(datum)
            {
                self.warn_of_scheme(at, "does not update this boundary data for the implicit solve");
            }
            if !is_neumann || self.is_zero(datum) {
                continue;
            }
            if calls_ldg {
                let message =
                    "Neumann data is the outward normal derivative here, unlike in Nektar++'s explicit LDG";
                session.warn(at, message);
            } else if self.solves() && equation.kind == Kind::Advection {
                self.warn_of_scheme(at, "adds this Neumann data as a source, which has no effect here");
            }
        }
    }

    fn compare_last_step(&self) {
        let TimeSettings { start, step: Some(step), final_time: Some(end), cfl: None, .. } = *self.time
        else {
            return;
        };
        let steps = (end - start) / step;
        let is_multistep = self.scheme.phases().len() > 1;
        if is_multistep
            && !self.time.is_adaptive()
            && steps > 1.0
            && (steps - steps.round()).abs() > SAME_TIME
        {
            let at = self
                .parameters
                .location("FinTime")
                .cloned()
                .unwrap_or_else(|| self.reader.session.location());
            self.warn_of_scheme(
                &at,
                "loses its order in the shortened last step; make FinTime a whole number of steps",
            );
        }
    }

    /// Nektar++ projects the data on each element, and then keeps one element's coefficient of each shared mode.
    fn compare_initial_data(&self) -> Result<()> {
        let Reader { session, equation, .. } = self.reader;
        if equation.projection == Projection::Discontinuous {
            return Ok(());
        }
        for (data, neighbours) in self.initial.iter().zip(&self.boundaries.neighbours) {
            if let Some(side) = data.as_ref().and_then(|data| self.largest_jump(data, neighbours))
                && let Some(function) = session.function("InitialConditions")?
            {
                let message = format!(
                    "the initial data jumps at {}, and Nektar++ makes it continuous otherwise, with an error across \
                     a whole element",
                    self.mesh.describe(side)
                );
                session.warn(function.location(), message);
            }
        }
        Ok(())
    }

    /// The shared or periodic side at which `data` jumps most, if it does at any.
    fn largest_jump(&self, data: &Function, neighbours: &[Vec<Neighbour>]) -> Option<Side> {
        let at_ends = |side: Side| {
            // This reference point is inside every shape.
            let middle = self.mesh.map(&self.mesh.elements[side.element], [-0.25; 2])[0];
            let inset = |end: Point| [0, 1].map(|d| end[d] + INSET * (middle[d] - end[d]));
            self.mesh.ends(side).map(|end| data.at(Evaluate::Value, inset(end), self.time.start))
        };
        let mut largest = (0.0, None);
        for side in self.mesh.all_sides() {
            let [start, end] = at_ends(side);
            if let Neighbour::Element(other) = neighbours[side.element][side.index] {
                // The two elements run along the side in opposite directions.
                let [other_start, other_end] = at_ends(other);
                let jump = (start - other_end).abs().max((end - other_start).abs());
                if jump > largest.0 {
                    largest = (jump, Some(side));
                }
            }
        }
        let (jump, side) = largest;
        let values = self.points.iter().map(|&point| data.at(Evaluate::Value, point, self.time.start).abs());
        let size = values.fold(0.0, f64::max);
        side.filter(|_| jump > JUMP * size)
    }

    /// Whether the right-hand side is ever evaluated at an earlier time than before.
    fn goes_back_in_time(&self) -> bool {
        let tableaux = self.scheme.phases().iter().map(|phase| phase.tableau());
        let mut abscissae =
            tableaux.filter_map(|tableau| tableau.c(Part::Explicit).or(tableau.c(Part::Whole)));
        // The next step starts at 1.
        abscissae.any(|c| !c.iter().chain(&[1.0]).is_sorted_by(|a, b| **a <= **b + SAME_TIME))
    }

    fn diffuses(&self) -> bool {
        self.reader.equation.diffusion.is_some_and(|diffusion| diffusion.epsilon > 0.0)
    }

    /// The entries of the diffusion tensor that are not 1, each with its definition.
    fn anisotropy(&self) -> impl Iterator<Item = (&str, &Location)> {
        let matters = |name: &&str| self.diffuses() && self.parameters.get(name) != Some(1.0);
        let names = TENSOR.into_iter().take(self.mesh.dimension).filter(matters);
        names.filter_map(|name| Some((name, self.parameters.location(name)?)))
    }

    fn is_zero(&self, datum: &Datum) -> bool {
        self.reader.compiler.value(datum.expr) == Some(0.0)
    }

    fn depends_on_time(&self, datum: &Datum) -> bool {
        self.reader.compiler.dependencies(datum.expr).contains(&TIME)
    }

    /// Warns of `what` Nektar++ does with this scheme.
    fn warn_of_scheme(&self, at: &Location, what: impl Display) {
        let message = format!("the answer differs from Nektar++'s, which with {} {what}", self.scheme.name());
        self.reader.session.warn(at, message);
    }
}
