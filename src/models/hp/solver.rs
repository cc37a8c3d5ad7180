//! The solver: building it from a session, and measuring its states.

use std::sync::Arc;

use super::blocks::Blocks;
use super::condense::Factors;
use super::forcing::Forcing;
use super::forms::{self, WeakForm};
use super::functions::{BoundaryData, Evaluate, Function, add_boundary_data};
use super::geometry::Geometry;
use super::grid::Grid;
use super::nektar::Problem;
use super::operators::{HelmholtzCache, Stepping};
use super::reader::Reader;
use super::space::Space;
use super::switches::Switches;
use super::{Field, HpError, MovingSwitches, Result, boundary, expansions, names};
use crate::expr::Switch;
use crate::session::{Session, TimeSettings};
use crate::text::excerpt;
use crate::{Lifting, State, TimeIntegrationScheme};

/// How far one variable is from its `ExactSolution`, at the quadrature points.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct VariableError {
    /// The variable.
    pub name: String,
    /// (∫ e²)^½.
    pub l2: f64,
    /// max |e|.
    pub linf: f64,
}

/// A session's equation as M y′ = E(t, y) + I(t, y), split to suit one scheme.
///
/// The state y holds the coefficients of one variable after another; [`sample`](Self::sample) gives values.
pub struct Solver {
    names: Vec<String>,
    exact: Vec<Option<Function>>,
    switches: Switches,
    pub(super) initial: Vec<f64>,
    pub(super) time: TimeSettings,
    pub(super) grid: Grid,
    pub(super) spaces: Vec<Space>,
    pub(super) stepping: Stepping,
    pub(super) mass: Blocks,
    pub(super) explicit: WeakForm,
    pub(super) implicit: WeakForm,
    pub(super) forcing: Option<Forcing>,
    /// The boundary functions.
    pub(super) functions: Arc<[Function]>,
    pub(super) lifting: Option<Lifting>,
    /// Whether each unknown is set by Dirichlet data.
    pub(super) is_dirichlet: Vec<bool>,
    pub(super) mass_factors: Factors,
    pub(super) helmholtz: HelmholtzCache,
    /// Workspace: the right-hand side of a solve.
    pub(super) load: Vec<f64>,
    /// Workspace: the homogeneous part yᴴ of its solution.
    pub(super) y_h: Vec<f64>,
    /// Workspace, at least twice as long as the state and as long as the widest block.
    pub(super) work: Vec<f64>,
}

impl Solver {
    /// Discretises the problem in a session, for `scheme` or any other that treats the terms as it does.
    pub fn new(session: &Session, scheme: &TimeIntegrationScheme) -> Result<Self> {
        let mut reader = Reader::new(session)?;
        let time = session.time_settings()?;
        let stepping = Stepping::of(scheme, session)?;
        let mut geometry = Geometry::read(session)?;
        let expansions = expansions::read(&reader, &mut geometry)?;
        let boundaries = boundary::read(&mut reader, &mut geometry)?;
        let initial = reader.per_variable("InitialConditions")?;
        let exact = reader.per_variable("ExactSolution")?;
        let velocity = reader.velocity(geometry.mesh.dimension)?;
        let grid = Grid::new(geometry.mesh, &expansions);
        let forcing = Forcing::read(&mut reader, &grid)?;
        names::warn_of_other_functions(session)?;
        let problem = Problem {
            reader: &reader,
            parameters: session.parameters()?,
            scheme,
            stepping,
            time: &time,
            mesh: &grid.mesh,
            points: &grid.points,
            initial: &initial,
            forcing: forcing.as_ref().and_then(|forcing| forcing.location.as_ref()),
            boundaries: &boundaries,
        };
        problem.warn_of_differences()?;
        let equation = &reader.equation;

        let mut spaces = Vec::new();
        let mut size = 0;
        for neighbours in boundaries.neighbours {
            let space = Space::new(&grid, equation.projection, neighbours, size);
            size = space.unknowns.end;
            spaces.push(space);
        }
        let assemble = |velocity, diffusion| forms::assemble(&grid, &spaces, velocity, diffusion);
        let (explicit, implicit) = match (stepping, equation.implicit_advection) {
            (Stepping::Explicit, _) => (assemble(&velocity, equation.diffusion)?, WeakForm::default()),
            (Stepping::Imex, false) => (assemble(&velocity, None)?, assemble(&[], equation.diffusion)?),
            _ => (WeakForm::default(), assemble(&velocity, equation.diffusion)?),
        };
        let mass = forms::mass(&grid, &spaces);
        let functions: Arc<[Function]> = boundaries.functions.into();
        let (unknowns, boundary_data) = forms::dirichlet(&grid, &spaces)?;
        let all_data = [&boundary_data[..], &explicit.boundary_data, &implicit.boundary_data];
        let switches = Switches::find(&mut reader, &grid.points, &all_data)?;
        let mut values = vec![0.0; unknowns.len()];
        add_boundary_data(&boundary_data, &functions, Evaluate::Value, time.start, &mut values);
        let mut is_dirichlet = vec![false; size];
        let mut start = vec![0.0; size];
        for (&i, value) in unknowns.iter().zip(values) {
            is_dirichlet[i] = true;
            start[i] = value;
        }

        let blocks = explicit.blocks.iter().chain(implicit.blocks.iter());
        let modes = expansions.iter().map(|expansion| expansion.len());
        let widest = blocks.map(|block| block.columns.len()).chain(modes).fold(2 * size, usize::max);
        let mut solver = Self {
            mass_factors: Factors::new(&[(1.0, &mass)], expansions.len(), &is_dirichlet)?,
            lifting: (!unknowns.is_empty()).then(|| lifting(unknowns, boundary_data.into(), &functions)),
            helmholtz: HelmholtzCache::default(),
            initial: start,
            load: vec![0.0; size],
            y_h: vec![0.0; size],
            work: vec![0.0; widest],
            names: reader.variables,
            exact,
            switches,
            time,
            grid,
            spaces,
            stepping,
            mass,
            explicit,
            implicit,
            forcing,
            functions,
            is_dirichlet,
        };
        solver.project(&initial)?;
        Ok(solver)
    }

    /// Sets `self.initial` to the L2 projection of `functions`, given its Dirichlet values yᴰ: M yᴴ = ∫ φ f − M yᴰ.
    fn project(&mut self, functions: &[Option<Function>]) -> Result<()> {
        if !self.initial.iter().all(|value| value.is_finite()) {
            return Err(HpError::NotFinite("the Dirichlet data at the start".into()));
        }
        self.mass.add_product(&self.initial, &mut self.load, &mut self.work);
        self.load.iter_mut().for_each(|load| *load = -*load);
        for ((name, space), function) in self.names.iter().zip(&self.spaces).zip(functions) {
            let Some(function) = function else { continue };
            let at = |&point| function.at(Evaluate::Value, point, self.time.start);
            let mut values: Vec<f64> = self.grid.points.iter().map(at).collect();
            if let Some(k) = values.iter().position(|value| !value.is_finite()) {
                let [x, y] = self.grid.points[k];
                let what = format!("InitialConditions of `{}` at ({x}, {y})", excerpt(name));
                return Err(HpError::NotFinite(what));
            }
            space.add_integrals(&self.grid, &mut values, &mut self.load);
        }
        self.mass_factors.solve(&mut self.load, &mut self.work);
        for i in (0..self.is_dirichlet.len()).filter(|&i| !self.is_dirichlet[i]) {
            self.initial[i] = self.load[i];
        }
        if !self.initial.iter().all(|value| value.is_finite()) {
            return Err(HpError::NotFinite("the projection of InitialConditions".into()));
        }
        Ok(())
    }

    /// The names of the variables, in the order of the state.
    pub fn variables(&self) -> &[String] {
        &self.names
    }

    /// The projection of `InitialConditions` at the session's start time, with the Dirichlet values in place.
    pub fn initial_state(&self) -> State {
        State::from_variables(self.spaces.iter().map(|space| &self.initial[space.unknowns.clone()]))
    }

    /// The strongly imposed Dirichlet data, if any. Pass it to [`Options::lifting`](crate::Options::lifting).
    pub fn lifting(&self) -> Option<Lifting> {
        self.lifting.clone()
    }

    /// Where the forces and the boundary data change branch with the time alone. They read no parameters.
    pub fn switches(&self) -> &[Switch] {
        &self.switches.uniform
    }

    /// Where they change branch at a time that depends on the position.
    pub fn moving_switches(&self) -> &[MovingSwitches] {
        &self.switches.moving
    }

    /// The number of times that a Helmholtz matrix has been factored.
    pub fn factorisations(&self) -> u64 {
        self.helmholtz.factorisations
    }

    /// The error of each variable that has an `ExactSolution`.
    pub fn errors(&self, t: f64, y: &[f64]) -> Result<Vec<VariableError>> {
        self.check_lengths([y])?;
        let mut errors = Vec::new();
        for ((name, space), exact) in self.names.iter().zip(&self.spaces).zip(&self.exact) {
            let Some(exact) = exact else { continue };
            let mut values = self.point_values(space, y);
            for (value, &[x, y]) in values.iter_mut().zip(&self.grid.points) {
                let exact = exact.at(Evaluate::Value, [x, y], t);
                if !exact.is_finite() {
                    let what = format!("ExactSolution of `{}` at ({x}, {y}) and t = {t}", excerpt(name));
                    return Err(HpError::NotFinite(what));
                }
                *value -= exact;
            }
            errors.push(self.measure(name, &values));
        }
        Ok(errors)
    }

    /// The norms of each variable that has no `ExactSolution`. Nektar++ prints them as its errors.
    pub fn norms(&self, y: &[f64]) -> Result<Vec<VariableError>> {
        self.check_lengths([y])?;
        let unknown =
            self.names.iter().zip(&self.spaces).zip(&self.exact).filter(|(_, exact)| exact.is_none());
        Ok(unknown.map(|((name, space), _)| self.measure(name, &self.point_values(space, y))).collect())
    }

    /// A variable at the quadrature points.
    fn point_values(&self, space: &Space, y: &[f64]) -> Vec<f64> {
        let mut values = vec![0.0; self.grid.points.len()];
        space.evaluate(&self.grid, y, &mut values, &mut self.work.clone());
        values
    }

    fn measure(&self, name: &str, values: &[f64]) -> VariableError {
        // Unlike `f64::max`, the total order keeps a NaN.
        let linf = values.iter().map(|value| value.abs()).max_by(f64::total_cmp).unwrap_or(0.0);
        VariableError { name: name.into(), l2: self.grid.squared_norm(values).sqrt(), linf }
    }

    /// (Σ ∫ (a − b)²)^½ over all variables. The states may come from different schemes for the same session.
    pub fn distance(&self, a: &[f64], b: &[f64]) -> Result<f64> {
        self.check_lengths([a, b])?;
        let difference: Vec<f64> = a.iter().zip(b).map(|(a, b)| a - b).collect();
        let square = |space: &Space| self.grid.squared_norm(&self.point_values(space, &difference));
        Ok(self.spaces.iter().map(square).sum::<f64>().sqrt())
    }

    /// The values of a state on linear cells, for output.
    pub fn sample(&self, y: &[f64]) -> Result<Field> {
        self.check_lengths([y])?;
        Ok(Field::new(&self.grid, &self.names, &self.spaces, y))
    }

    /// Checks that each vector has the length of the state.
    pub(super) fn check_lengths<const N: usize>(&self, vectors: [&[f64]; N]) -> Result<()> {
        let expected = self.is_dirichlet.len();
        let wrong = vectors.iter().find(|vector| vector.len() != expected);
        wrong.map_or(Ok(()), |vector| Err(HpError::Length { found: vector.len(), expected }))
    }
}

impl std::fmt::Debug for Solver {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let size = self.is_dirichlet.len();
        f.debug_struct("Solver")
            .field("variables", &self.names)
            .field("unknowns", &size)
            .finish_non_exhaustive()
    }
}

/// The lifting that gives the Dirichlet `unknowns` their values, and their time derivatives, from the boundary data.
fn lifting(unknowns: Vec<usize>, data: Arc<[BoundaryData]>, functions: &Arc<[Function]>) -> Lifting {
    let evaluator = |what: Evaluate| {
        let (data, functions) = (Arc::clone(&data), Arc::clone(functions));
        move |t: f64, out: &mut [f64]| {
            out.fill(0.0);
            add_boundary_data(&data, &functions, what, t, out);
        }
    };
    Lifting::new(unknowns, evaluator(Evaluate::Value)).derivative(evaluator(Evaluate::TimeDerivative))
}
