//! Body forces f(x, y, t, u, v, …): reading `<FORCING>`, and their weak form.

use super::error::{invalid, unsupported, unsupported_value};
use super::functions::{COORDINATES, Evaluate, TIME, derivative};
use super::grid::Grid;
use super::reader::{Reader, Role};
use super::space::Space;
use super::{Result, names};
use crate::expr::{Expr, Program};
use crate::session::{Element as Xml, Location};
use crate::text::excerpt;

/// The sum f of all body forces. Each program has one output for each variable.
pub(super) struct Forcing {
    /// Whether f depends on the solution.
    pub has_reaction: bool,
    /// Where `<FORCING>` is, unless f is zero.
    pub location: Option<Location>,
    value: Program,
    time_derivative: Program,
    /// (∂f/∂u) v. The slots of the direction v follow those of the variables u.
    product: Program,
    /// Workspace for one point: the slots, then the outputs.
    local: Vec<f64>,
    /// Workspace: each component of u, then of v, at the quadrature points. The outputs overwrite u.
    fields: Vec<Vec<f64>>,
}

impl Forcing {
    pub fn read(reader: &mut Reader<'_>, grid: &Grid) -> Result<Option<Self>> {
        let section = reader.session.section("FORCING")?;
        let forces = names::entries(reader.session, section, "FORCE");
        let Some(root) = section.filter(|_| !forces.is_empty()) else { return Ok(None) };
        let slots: Vec<usize> = reader.variables.iter().map(|name| reader.compiler.variable(name)).collect();
        let zero = reader.compiler.number(0.0);
        let mut totals = vec![zero; slots.len()];
        for force in forces {
            add_body_force(reader, force, &mut totals)?;
        }
        let compiler = &mut reader.compiler;
        let at = root.location();
        let (mut time_derivatives, mut products) = (Vec::new(), Vec::new());
        for &total in &totals {
            time_derivatives.push(derivative(compiler, total, TIME, &at)?);
            let mut product = zero;
            for &slot in &slots {
                let partial = derivative(compiler, total, slot, &at)?;
                let direction = compiler.slot(slot + slots.len());
                let term = compiler.mul(partial, direction);
                product = compiler.add(product, term);
            }
            products.push(product);
        }
        let value = compiler.compile(&totals);
        Ok(Some(Self {
            has_reaction: value.dependencies().iter().any(|&slot| slot > TIME),
            location: totals.iter().any(|&total| compiler.value(total) != Some(0.0)).then_some(at),
            value,
            time_derivative: compiler.compile(&time_derivatives),
            product: compiler.compile(&products),
            local: vec![0.0; COORDINATES.len() + 3 * slots.len()],
            fields: vec![vec![0.0; grid.points.len()]; 2 * slots.len()],
        }))
    }

    /// `out`ᵢ += ∫ φᵢ g, where g is f or the derivative of it that `force` names, at (t, y).
    pub fn add(
        &mut self,
        (grid, spaces): (&Grid, &[Space]),
        force: Force<'_>,
        t: f64,
        y: &[f64],
        out: &mut [f64],
        work: &mut [f64],
    ) {
        let program = match force {
            Force::Term(Evaluate::Value) => &self.value,
            Force::Term(Evaluate::TimeDerivative) => &self.time_derivative,
            Force::JacobianProduct(_) => &self.product,
        };
        if self.has_reaction {
            for (k, space) in spaces.iter().enumerate() {
                space.evaluate(grid, y, &mut self.fields[k], work);
                if let Force::JacobianProduct(v) = force {
                    space.evaluate(grid, v, &mut self.fields[spaces.len() + k], work);
                }
            }
        }
        let (slots, outputs) = self.local.split_at_mut(COORDINATES.len() + self.fields.len());
        for (k, &[x, y]) in grid.points.iter().enumerate() {
            slots[..=TIME].copy_from_slice(&[x, y, 0.0, t]);
            slots[TIME + 1..].iter_mut().zip(&self.fields).for_each(|(slot, field)| *slot = field[k]);
            program.eval(slots, outputs);
            self.fields.iter_mut().zip(&*outputs).for_each(|(field, &output)| field[k] = output);
        }
        for (space, field) in spaces.iter().zip(&mut self.fields) {
            space.add_integrals(grid, field, out);
        }
    }
}

/// What to evaluate of a force f.
#[derive(Clone, Copy)]
pub(super) enum Force<'a> {
    /// f or ∂f/∂t.
    Term(Evaluate),
    /// (∂f/∂u) v for this direction v.
    JacobianProduct(&'a [f64]),
}

/// Parses one `<FORCE>`, and adds it to the total of each variable.
fn add_body_force(reader: &mut Reader<'_>, force: Xml<'_>, totals: &mut [Expr]) -> Result<()> {
    let session = reader.session;
    let variables = reader.variables.clone();
    let kind = force.required("TYPE")?;
    if !names::is_one_of(&kind, &["Body", "Field"]) {
        return unsupported_value(&force.location(), "the FORCE of TYPE", &kind);
    }
    let (mut name, mut factor) = (None, None);
    for child in force.children() {
        let setting = match child.name().to_ascii_uppercase().as_str() {
            "BODYFORCE" | "FIELDFORCE" => &mut name,
            "BODYFORCETIMEFCN" | "FIELDFORCETIMEFCN" => &mut factor,
            _ => return unsupported(&child.location(), format!("{child} in a FORCE")),
        };
        if setting.replace(child).is_some() {
            return invalid(child, format!("the FORCE has a second {child}"));
        }
    }
    let name = name.ok_or_else(|| force.error("the FORCE lacks <BODYFORCE>"))?;
    let Some(function) = session.function(&name.text())? else {
        let known = session.function_names()?.into_iter().map(|(name, _)| name);
        return Err(name.location().unknown("function", &name.text(), known).into());
    };
    names::warn_of_other_entries(session, &function, &variables);
    for (variable, total) in variables.iter().zip(totals) {
        let Some(source) = function.expression(variable)? else { continue };
        let at = source.location();
        let mut listed = Vec::new();
        for name in function.extra_variables(variable)? {
            let unknown = || at.unknown("variable in EVARS", name, &variables);
            listed.push(names::variable(&variables, name).ok_or_else(unknown)?);
        }
        let is_plain = listed.is_empty() && factor.is_none();
        let mut term = reader.parse(source, if is_plain { Role::PlainForce } else { Role::Force })?;
        let mut used =
            reader.compiler.dependencies(term).into_iter().filter_map(|slot| slot.checked_sub(TIME + 1));
        if let Some(name) = used.find(|k| !listed.contains(k)).and_then(|k| variables.get(k)) {
            let reason = format!("the force uses `{}`, which EVARS does not list", excerpt(name));
            return Err(at.error(reason).into());
        }
        if let Some(factor) = factor {
            term = scale_in_time(reader, term, factor)?;
        }
        *total = reader.compiler.add(*total, term);
    }
    Ok(())
}

/// Multiplies a force by its `BODYFORCETIMEFCN`. Nektar++ evaluates the force only at the start and the factor only
/// at the origin, so the results agree only for a force of x and y and a factor of t. Anything else is refused.
fn scale_in_time(reader: &mut Reader<'_>, term: Expr, factor: Xml<'_>) -> Result<Expr> {
    let source = factor.text_expression()?;
    reader.session.warn_of_chained_comparison(source.text(), source.location());
    let scale = reader.parse(&source, Role::Force)?;
    let compiler = &mut reader.compiler;
    let is_separable = compiler.dependencies(scale).iter().all(|&slot| slot == TIME)
        && compiler.dependencies(term).iter().all(|&slot| slot < TIME);
    if !is_separable {
        let what = format!("{} other than as a function of t times a force of x and y", factor.name());
        return unsupported(&factor.location(), what);
    }
    Ok(compiler.mul(scale, term))
}
