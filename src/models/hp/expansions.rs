//! Reading `<EXPANSIONS>`.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::error::{invalid, unsupported, unsupported_value};
use super::geometry::Geometry;
use super::mesh::Shape;
use super::polynomial::Rule;
use super::reader::Reader;
use super::reference::Expansion;
use super::space::Projection;
use super::{MAX_ENTRIES, MAX_MODES, Result, names};
use crate::expr::Compiler;
use crate::session::Element as Xml;
use crate::text::excerpt;

/// The accepted `BASISTYPE`s. Each spans all polynomials of its degree, so the solver's own basis can stand for it.
const BASES: [&str; 6] = ["Modified_A", "Modified_B", "Ortho_A", "Ortho_B", "GLL_Lagrange", "Gauss_Lagrange"];

/// The expansion of each element. All variables must have the same.
pub(super) fn read(reader: &Reader<'_>, geometry: &mut Geometry) -> Result<Vec<Expansion>> {
    let Reader { session, equation, variables, .. } = reader;
    let root =
        session.section("EXPANSIONS")?.ok_or_else(|| session.location().error("<EXPANSIONS> is missing"))?;
    let mut entries = Vec::new();
    for entry in root.children() {
        if !entry.is("E") || entry.attribute("REFIDS").is_some() {
            let what = if entry.is("E") { "REFIDS".into() } else { entry.to_string() };
            return unsupported(&entry.location(), format!("{what} in <EXPANSIONS>"));
        }
        let known: &[&str] = match entry.attribute("TYPE") {
            Some(_) => &["COMPOSITE", "NUMMODES", "FIELDS", "TYPE"],
            None => &["COMPOSITE", "NUMMODES", "FIELDS", "BASISTYPE", "POINTSTYPE", "NUMPOINTS"],
        };
        names::warn_of_other_attributes(session, entry, known);
        entries.push((entry, geometry.composite_list(&entry.required("COMPOSITE")?, entry)?));
    }
    let mut compiler = session.parameters()?.compiler();
    let mut known = HashMap::new();
    let mut shared: Option<Vec<Expansion>> = None;
    for (index, variable) in variables.iter().enumerate() {
        let is_variable = |name: &str| names::variable(variables, name) == Some(index);
        let chosen = choose_entries(&entries, geometry, is_variable);
        let mut expansions = Vec::new();
        for element in &geometry.mesh.elements {
            let Some(&entry) = chosen.get(&(element.shape, element.id)) else {
                let reason = format!("element {} has no expansion for `{}`", element.id, excerpt(variable));
                return invalid(root, reason);
            };
            let key = (entry, element.shape);
            let expansion = match known.get(&key) {
                Some(&expansion) => expansion,
                None => expansion(entries[entry].0, element.shape, equation.projection, &mut compiler)?,
            };
            known.insert(key, expansion);
            expansions.push(expansion);
        }
        check_size(root, &expansions, variables.len())?;
        if *shared.get_or_insert_with(|| expansions.clone()) != expansions {
            return unsupported(&root.location(), "an expansion that differs between FIELDS");
        }
    }
    Ok(shared.unwrap_or_default())
}

/// The index of each element's entry: the last whose FIELDS names the variable, or else the last without FIELDS.
/// Each entry comes with the IDs of its composites.
fn choose_entries(
    entries: &[(Xml<'_>, Vec<u64>)],
    geometry: &Geometry,
    is_variable: impl Fn(&str) -> bool,
) -> HashMap<(Shape, u64), usize> {
    let mut of_composite = BTreeMap::new();
    for (index, (entry, list)) in entries.iter().enumerate() {
        let separates = |c: char| c == ',' || c.is_whitespace();
        let named = entry.attribute("FIELDS").map(|fields| fields.split(separates).any(&is_variable));
        // `Some(true)` ranks above `None`, and then a later entry above an earlier one.
        for id in list.iter().filter(|_| named != Some(false)) {
            let best = of_composite.entry(id).or_insert((named, index));
            *best = (named, index).max(*best);
        }
    }
    let mut ranked: Vec<_> = of_composite.into_iter().collect();
    // Where composites overlap, the entry of highest rank comes last and wins.
    ranked.sort_by_key(|&(_, rank)| rank);
    let members = |(id, (_, index))| geometry.composites[id].elements.iter().map(move |&key| (key, index));
    ranked.into_iter().flat_map(members).collect()
}

/// Bounds the memory of the element matrices, and of the four tables of each distinct expansion.
fn check_size(root: Xml<'_>, expansions: &[Expansion], variables: usize) -> Result<()> {
    let points = |expansion: &Expansion| expansion.rules.iter().map(|rule| rule.len()).product::<usize>();
    let distinct = BTreeSet::from_iter(expansions);
    let tables: usize = distinct.into_iter().map(|expansion| 4 * points(expansion) * expansion.len()).sum();
    let matrices: u64 = expansions.iter().map(|expansion| expansion.len().pow(2) as u64).sum();
    let entries = matrices.saturating_mul(variables as u64).saturating_add(tables as u64);
    if entries > MAX_ENTRIES {
        let size = format!("with this NUMMODES the element matrices have {entries} entries");
        return invalid(root, format!("{size}, past the limit of {MAX_ENTRIES}"));
    }
    Ok(())
}

/// Reads an attribute's counts, from 2 to `max`: one for each reference direction, or one for both.
fn counts(entry: Xml<'_>, name: &str, max: usize, compiler: &mut Compiler) -> Result<[usize; 2]> {
    let text = entry.required(name)?;
    let mut count = |word: &str| compiler.parse(word).ok().and_then(|expr| compiler.value(expr));
    let values = count(&text).map(|both| [both; 2]).or_else(|| {
        let (first, second) = text.split_once(',')?;
        Some([count(first)?, count(second)?])
    });
    let is_valid = |value: &f64| value.fract() == 0.0 && (2.0..=max as f64).contains(value);
    let Some(values) = values.filter(|values| values.iter().all(is_valid)) else {
        let text = excerpt(&text);
        return invalid(entry, format!("{name} `{text}` must be whole, from 2 to the limit of {max}"));
    };
    Ok(values.map(|value| value as usize))
}

fn expansion(
    entry: Xml<'_>,
    shape: Shape,
    projection: Projection,
    compiler: &mut Compiler,
) -> Result<Expansion> {
    let at = entry.location();
    let modes = counts(entry, "NUMMODES", MAX_MODES, compiler)?;
    if shape != Shape::Quadrilateral && modes[0] != modes[1] {
        return unsupported(&at, "NUMMODES that differ by direction, but on quadrilaterals,");
    }
    let rules = if let Some(kind) = entry.attribute("TYPE") {
        let extra_points = |extra: usize| Expansion::standard(shape, modes.map(|count| count + extra)).rules;
        match kind.to_ascii_uppercase().as_str() {
            "MODIFIED" | "GLL_LAGRANGE" | "MODIFIEDGLLRADAU10" => extra_points(0),
            "ORTHOGONAL" if projection == Projection::Discontinuous => extra_points(0),
            "MODIFIEDQUADPLUS1" => extra_points(1),
            "MODIFIEDQUADPLUS2" => extra_points(2),
            "GLL_LAGRANGE_SEM" | "GAUSS_LAGRANGE" if shape == Shape::Triangle => extra_points(0),
            "GLL_LAGRANGE_SEM" => modes.map(Rule::Lobatto),
            "GAUSS_LAGRANGE" => modes.map(Rule::Gauss),
            _ => return unsupported_value(&at, "the expansion TYPE", &kind),
        }
    } else {
        let bases = entry.required("BASISTYPE")?;
        if let Some(basis) = bases.split(',').map(str::trim).find(|basis| !names::is_one_of(basis, &BASES)) {
            return unsupported_value(&at, "BASISTYPE", basis);
        }
        let points = counts(entry, "NUMPOINTS", 2 * MAX_MODES, compiler)?;
        let kinds = entry.required("POINTSTYPE")?;
        let kinds = <[&str; 2]>::from(kinds.split_once(',').unwrap_or((&kinds, &kinds))).map(str::trim);
        let rule = |d: usize| match kinds[d].to_ascii_lowercase().as_str() {
            _ if points[d] < modes[d] => invalid(entry, "NUMPOINTS must be at least NUMMODES"),
            "gaussradaumalpha1beta0" if shape == Shape::Triangle && d == 1 => Ok(Rule::Radau(points[d])),
            "gausslobattolegendre" if shape != Shape::Triangle || d == 0 => Ok(Rule::Lobatto(points[d])),
            "gaussgausslegendre" => Ok(Rule::Gauss(points[d])),
            _ => unsupported_value(&at, "POINTSTYPE", kinds[d]),
        };
        [rule(0)?, rule(1)?]
    };
    Ok(Expansion { shape, modes, rules })
}
