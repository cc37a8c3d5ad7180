//! Reading `<BOUNDARYREGIONS>` and `<BOUNDARYCONDITIONS>`.

use std::collections::{BTreeMap, HashSet};

use super::error::{invalid, unsupported, unsupported_value};
use super::functions::Function;
use super::geometry::{Geometry, id};
use super::mesh::Side;
use super::periodic::pair;
use super::reader::{Reader, Role};
use super::space::{Neighbour, Projection};
use super::{Result, names};
use crate::session::{Element as Xml, Location};
use crate::text::excerpt;

/// A boundary region.
struct Region<'a> {
    at: Xml<'a>,
    /// In the order listed.
    sides: Vec<Side>,
    /// The `<D>`, `<N>` or `<P>` of each variable.
    conditions: Vec<Option<Xml<'a>>>,
}

/// The regions by their IDs.
type Regions<'a> = BTreeMap<u64, Region<'a>>;

/// The boundaries of all variables.
#[derive(Default)]
pub(super) struct Boundaries {
    /// Indexed by variable, then element, then side.
    pub neighbours: Vec<Vec<Vec<Neighbour>>>,
    /// The functions that [`Neighbour`] refers to.
    pub functions: Vec<Function>,
    /// The first periodic condition.
    pub periodic: Option<Location>,
    /// The first condition of another kind than the first variable has in its region.
    pub unlike_first: Option<Location>,
}

pub(super) fn read(reader: &mut Reader<'_>, geometry: &mut Geometry) -> Result<Boundaries> {
    let session = reader.session;
    let mut regions = read_regions(reader, geometry)?;
    attach_conditions(reader, &mut regions)?;
    let mesh = &geometry.mesh;
    let mut interior: Vec<_> =
        mesh.elements.iter().map(|element| vec![Neighbour::NoCondition; element.facets.len()]).collect();
    for sides in geometry.facets.values() {
        if let [a, b] = sides[..] {
            join(&mut interior, a, b);
        }
    }
    let mut boundaries = Boundaries::default();
    for variable in 0..reader.variables.len() {
        let name = excerpt(&reader.variables[variable]);
        let mut neighbours = interior.clone();
        for (&number, region) in &regions {
            let missing = || region.at.error(format!("region {number} has no condition for `{name}`"));
            let condition = region.conditions[variable].ok_or_else(missing)?;
            if region.conditions[0].is_some_and(|first| !first.is(condition.name())) {
                boundaries.unlike_first.get_or_insert_with(|| condition.location());
            }
            if condition.is("P") {
                let other = periodic_partner(&regions, number, condition, variable)?;
                if number < other {
                    let what = format!("periodic regions {number} and {other}");
                    let pairing = pair(mesh, &region.sides, &regions[&other].sides)
                        .map_err(|reason| condition.error(format!("{what} do not pair: {reason}")))?;
                    if let Some(difference) = pairing.difference_from_nektar(mesh) {
                        session.warn(&region.at.location(), format!("{what}: {difference}"));
                    }
                    for (a, b) in pairing.pairs {
                        join(&mut neighbours, a, b);
                    }
                    boundaries.periodic.get_or_insert_with(|| condition.location());
                }
                continue;
            }
            let kind = if condition.is("D") { Neighbour::Dirichlet } else { Neighbour::Neumann };
            for side in &region.sides {
                neighbours[side.element][side.index] = kind(boundaries.functions.len());
            }
            boundaries.functions.push(function(reader, condition, boundaries.functions.len())?);
        }
        let is_open = |side: &Side| neighbours[side.element][side.index] == Neighbour::NoCondition;
        if let Some(side) = mesh.all_sides().find(is_open) {
            let reason = format!("{} lies on the boundary but in no region", mesh.describe(side));
            if reader.equation.projection == Projection::Discontinuous {
                return Err(session.location().error(reason).into());
            }
            session.warn(&session.location(), format!("{reason}; the normal derivative is zero there"));
        }
        boundaries.neighbours.push(neighbours);
    }
    Ok(boundaries)
}

fn join(neighbours: &mut [Vec<Neighbour>], a: Side, b: Side) {
    neighbours[a.element][a.index] = Neighbour::Element(b);
    neighbours[b.element][b.index] = Neighbour::Element(a);
}

fn read_regions<'a>(reader: &Reader<'a>, geometry: &mut Geometry) -> Result<Regions<'a>> {
    let mut regions = BTreeMap::new();
    let mut taken = HashSet::new();
    for at in names::entries(reader.session, reader.session.condition("BOUNDARYREGIONS")?, "B") {
        let number = id(at, "ID")?;
        let fail = |reason: String| invalid(at, format!("region {number}: {reason}"));
        let mut sides = Vec::new();
        for id in geometry.composite_list(&at.text(), at)? {
            let composite = &geometry.composites[&id];
            if composite.facets.is_empty() || !composite.elements.is_empty() {
                return fail(format!("composite {id} is not a part of the boundary"));
            }
            let describe = |side: &Side| geometry.mesh.describe(*side);
            for facet in &composite.facets {
                match geometry.facets.get(facet).map_or(&[][..], Vec::as_slice) {
                    [] => return fail(format!("no element of the DOMAIN has the side {facet}")),
                    [side] if taken.insert(*facet) => sides.push(*side),
                    [side] => return fail(format!("{} is in a region already", describe(side))),
                    [side, ..] => return fail(format!("{} is not on the boundary", describe(side))),
                }
            }
        }
        let conditions = vec![None; reader.variables.len()];
        if regions.insert(number, Region { at, sides, conditions }).is_some() {
            return fail("it is defined twice".into());
        }
    }
    Ok(regions)
}

fn attach_conditions<'a>(reader: &Reader<'a>, regions: &mut Regions<'a>) -> Result<()> {
    for group in names::entries(reader.session, reader.session.condition("BOUNDARYCONDITIONS")?, "REGION") {
        let number = id(group, "REF")?;
        let Some(region) = regions.get_mut(&number) else {
            let message = format!("the conditions of region {number} are not used, since no <B> has that ID");
            reader.session.warn(&group.location(), message);
            continue;
        };
        for condition in group.children() {
            check_supported(condition)?;
            let name = condition.required("VAR")?;
            let variable = names::variable(&reader.variables, &name)
                .ok_or_else(|| condition.location().unknown("variable", &name, &reader.variables))?;
            if region.conditions[variable].replace(condition).is_some() {
                let reason = format!("region {number} has two conditions for `{}`", excerpt(&name));
                return invalid(condition, reason);
            }
        }
    }
    Ok(())
}

fn check_supported(condition: Xml<'_>) -> Result<()> {
    if !names::is_one_of(condition.name(), &["D", "N", "P"]) {
        let kind = if condition.is("R") { "Robin " } else { "" };
        return unsupported(&condition.location(), format!("the {kind}condition {condition}"));
    }
    for (name, value) in condition.attributes() {
        match name.to_ascii_uppercase().as_str() {
            "VAR" | "VALUE" => {}
            "USERDEFINEDTYPE" if names::is_one_of(&value, &["", "NoUserDefined", "TimeDependent"]) => {}
            _ => return unsupported_value(&condition.location(), name, &value),
        }
    }
    Ok(())
}

/// The region that a periodic condition names. Nektar++ reads only what is in the brackets of `-[1]`.
fn periodic_target(condition: Xml<'_>) -> Result<u64> {
    let value = condition.required("VALUE")?;
    let number = value.trim_start_matches('-').trim().strip_prefix('[');
    match number.and_then(|rest| rest.strip_suffix(']')?.trim().parse().ok()) {
        Some(number) => Ok(number),
        None => invalid(condition, format!("`{}` does not name a region as `[1]` does", excerpt(&value))),
    }
}

/// The region that the periodic `condition` of region `number` names. Its own condition must name `number`.
fn periodic_partner(regions: &Regions<'_>, number: u64, condition: Xml<'_>, variable: usize) -> Result<u64> {
    let other = periodic_target(condition)?;
    let region = regions.get(&other).ok_or_else(|| condition.error(format!("region {other} is unknown")))?;
    let back = region.conditions[variable].filter(|back| back.is("P")).map(periodic_target).transpose()?;
    if back == Some(number) && other != number {
        return Ok(other);
    }
    invalid(condition, format!("periodic regions {number} and {other} must be two that name each other"))
}

/// Compiles Dirichlet or Neumann data. As in Nektar++, data that is not `TimeDependent` keeps its value at t = 0.
fn function(reader: &mut Reader<'_>, condition: Xml<'_>, index: usize) -> Result<Function> {
    let source = condition.expression("VALUE")?;
    reader.session.warn_of_chained_comparison(source.text(), source.location());
    let kind = condition.attribute("USERDEFINEDTYPE").unwrap_or_default();
    let is_frozen = !kind.eq_ignore_ascii_case("TimeDependent");
    let role = Role::Boundary { function: index, is_neumann: condition.is("N"), is_frozen };
    let mut function = reader.function(&source, role)?;
    if function.depends_on_time() && is_frozen {
        let message = "boundary data without USERDEFINEDTYPE=\"TimeDependent\" keeps its value at t = 0";
        reader.session.warn(source.location(), message);
        function.frozen = true;
    }
    Ok(function)
}
