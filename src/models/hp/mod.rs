//! A compact spectral/hp solver for advection, diffusion and reaction in one and two dimensions.
//!
//! It reads Nektar++ session files, and is the worked example of a host: `operators.rs` holds all that the library
//! calls. `docs/spectral-hp.md` describes the discretisation. The terms are those of Karniadakis and Sherwin (2005).

// Reading a session.
mod boundary;
mod equation;
mod expansions;
mod forcing;
mod functions;
mod geometry;
mod ids;
mod names;
mod nektar;
mod periodic;
mod reader;
mod switches;
mod topology;

// The discretisation in space.
mod forms;
mod grid;
mod mesh;
mod polynomial;
mod reference;
mod space;

// Linear algebra.
mod blocks;
mod condense;
mod inverse;

// The solver, and its interface to the time integration.
mod cfl;
mod error;
mod field;
mod operators;
mod solver;

pub use equation::check_equation;
pub use error::HpError;
pub use field::{Cell, Field};
pub use solver::{Solver, VariableError};
pub use switches::MovingSwitches;

type Result<T, E = HpError> = std::result::Result<T, E>;

// These limits bound the time and memory that any session can take.
/// The largest NUMMODES.
const MAX_MODES: usize = 50;
/// The most variables.
const MAX_VARIABLES: usize = 100;
/// The most vertices, the most edges and the most elements.
const MAX_ENTITIES: usize = 1_000_000;
/// The most IDs that all lists of a session expand to, and the most numbers in one compressed block.
const MAX_IDS: u64 = 10_000_000;
/// The most entries in the element mass matrices of all variables, with the tables of the bases.
const MAX_ENTRIES: u64 = 200_000_000;
