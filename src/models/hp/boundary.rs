//! Reading `<BOUNDARYREGIONS>` and `<BOUNDARYCONDITIONS>`.

use std::collections::{BTreeMap, HashSet};

use super::error::{invalid, unsupported, unsupported_value};
use super::functions::Function;
use super::geometry::{Geometry, id};
use super::mesh::Side;
use super::periodic::pair;
use super::reader::Reader;
use super::space::{Neighbour, Projection};
use super::{Result, names};
use crate::session::Element as Xml;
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
            if condition.is("P") {
                let other = periodic_partner(&regions, number, condition, variable)?;
                if number < other {
                    let what = format!("periodic regions {number} and {other} do not pair");
                    let pairs = pair(mesh, &region.sides, &regions[&other].sides);
                    for (a, b) in pairs.map_err(|reason| condition.error(format!("{what}: {reason}")))? {
                        join(&mut neighbours, a, b);
                    }
                }
                continue;
            }
            let kind = if condition.is("D") { Neighbour::Dirichlet } else { Neighbour::Neumann };
            for side in &region.sides {
                neighbours[side.element][side.index] = kind(boundaries.functions.len());
            }
            boundaries.functions.push(function(reader, condition)?);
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
    for at in reader.session.condition("BOUNDARYREGIONS")?.into_iter().flat_map(Xml::children) {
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
    for group in reader.session.condition("BOUNDARYCONDITIONS")?.into_iter().flat_map(Xml::children) {
        let number = id(group, "REF")?;
        let region =
            regions.get_mut(&number).ok_or_else(|| group.error(format!("region {number} is unknown")))?;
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
fn function(reader: &mut Reader<'_>, condition: Xml<'_>) -> Result<Function> {
    let Reader { session, equation, compiler, sources, .. } = reader;
    let source = condition.expression("VALUE")?;
    session.warn_of_chained_comparison(source.text(), source.location());
    let mut function = Function::new(&source, compiler)?;
    let value = source.parse(compiler)?;
    if condition.is("N") && equation.is_explicit_ldg && compiler.value(value) != Some(0.0) {
        let message = "Neumann data is the outward normal derivative here, unlike in Nektar++'s explicit LDG";
        session.warn(source.location(), message);
    }
    let kind = condition.attribute("USERDEFINEDTYPE").unwrap_or_default();
    if function.depends_on_time() && !kind.eq_ignore_ascii_case("TimeDependent") {
        let message = "boundary data without USERDEFINEDTYPE=\"TimeDependent\" keeps its value at t = 0";
        session.warn(source.location(), message);
        function.frozen = true;
    } else {
        sources.push(value);
    }
    Ok(function)
}
