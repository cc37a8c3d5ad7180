//! Where the forces and the boundary data change branch.

use super::Result;
use super::functions::{BoundaryData, TIME};
use super::mesh::Point;
use super::reader::{Reader, Role};
use crate::expr::Switch;
use crate::session::Location;

/// The switches in t of one expression that also depend on the position, as `t > x` does. Each point has its own times.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MovingSwitches {
    /// Their parameters are x, y and z.
    pub switches: Vec<Switch>,
    /// The points at which the expression is evaluated.
    pub points: Vec<[f64; 2]>,
    /// Where the expression is.
    pub location: Location,
}

/// The switches of a session.
pub(super) struct Switches {
    /// Those that depend on the time alone.
    pub uniform: Vec<Switch>,
    pub moving: Vec<MovingSwitches>,
}

impl Switches {
    /// Forces are evaluated at the `points`, and boundary functions where some of the `boundary_data` asks for them.
    pub fn find(
        reader: &mut Reader<'_>,
        points: &[Point],
        boundary_data: &[&[BoundaryData]],
    ) -> Result<Self> {
        let Reader { session, compiler, data, .. } = reader;
        let mut sources = Vec::new();
        let mut moving = Vec::new();
        for datum in data {
            let boundary_function = match datum.role {
                Role::Force | Role::PlainForce => None,
                Role::Boundary { function, is_frozen: false, .. } => Some(function),
                _ => continue,
            };
            sources.push(datum.expr);
            let location = datum.source.location();
            // The slots before that of the time are the coordinates.
            let found = compiler.switches(&[datum.expr], TIME, TIME);
            let mut switches = found.map_err(|error| location.error(error.to_string()))?;
            switches.retain(|switch| switch.parameters().next().is_some());
            if !switches.is_empty() {
                let points = match boundary_function {
                    Some(function) => {
                        let own =
                            boundary_data.iter().copied().flatten().filter(|data| data.function == function);
                        own.map(|data| data.point).collect()
                    }
                    None => points.to_vec(),
                };
                moving.push(MovingSwitches { switches, points, location: location.clone() });
            }
        }
        let uniform = compiler.switches(&sources, 0, TIME);
        Ok(Self { uniform: uniform.map_err(|error| session.location().error(error.to_string()))?, moving })
    }
}
