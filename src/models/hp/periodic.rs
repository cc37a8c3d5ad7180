//! Pairing the sides of two periodic regions.

use std::collections::BTreeSet;

use super::mesh::{Mesh, Point, Side, cross, distance, dot, minus};

/// How far apart two paired ends may be, as a fraction of the side's length. Files often give four or five digits.
const TOLERANCE: f64 = 1e-3;
/// The distance allowed with a warning. Nektar++ compares no positions, and some of its own meshes are off by a fifth.
const LOOSE_TOLERANCE: f64 = 0.25;

/// The direction along which sides are sorted. Its slope is irrational, so no common boundary is normal to it.
const SORT_DIRECTION: Point = [1.0, std::f64::consts::FRAC_PI_4];

/// The sides that are joined.
pub(super) struct Pairing {
    pub pairs: Vec<(Side, Side)>,
    /// Whether any side has another partner than in the order listed.
    is_reordered: bool,
}

impl Pairing {
    /// How Nektar++, which compares no positions, would join the sides otherwise.
    pub fn difference_from_nektar(&self, mesh: &Mesh) -> Option<String> {
        if self.is_reordered {
            return Some(
                "the edges are paired by position, but Nektar++ pairs them in the order listed".into(),
            );
        }
        let is_mirrored = |side: Side| mesh.elements[side.element].is_mirrored;
        let &(a, b) = self.pairs.iter().find(|&&(a, b)| is_mirrored(a) != is_mirrored(b))?;
        let (a, b) = (mesh.describe(a), mesh.describe(b));
        Some(format!(
            "Nektar++ joins {a} to {b} back to front, since just one of the elements is listed clockwise"
        ))
    }
}

/// Pairs sides in the order listed, as Nektar++ does, if one rotation and shift takes each onto its partner.
/// Otherwise it pairs those that a shift takes onto each other. The error names a side without a partner.
pub(super) fn pair(mesh: &Mesh, first: &[Side], second: &[Side]) -> Result<Pairing, String> {
    if first.len() != second.len() {
        let (short, long) = if first.len() < second.len() { (first, second) } else { (second, first) };
        let spare = mesh.describe(long[short.len()]);
        return Err(format!("they have {} and {} sides, so {spare} is left over", first.len(), second.len()));
    }
    let listed: Vec<(Side, Side)> = first.iter().copied().zip(second.iter().copied()).collect();
    let pairing = |pairs: &Vec<_>| Pairing {
        pairs: pairs.clone(),
        is_reordered: BTreeSet::from_iter(pairs) != BTreeSet::from_iter(&listed),
    };
    let Some(&(a, b)) = listed.first() else { return Ok(pairing(&listed)) };
    if mesh.dimension == 1 {
        return match listed.iter().find(|(a, b)| a.index == b.index) {
            Some(&(a, b)) => Err(format!("{} and {} face the same way", mesh.describe(a), mesh.describe(b))),
            None => Ok(pairing(&listed)),
        };
    }
    let (from, to) = (centre(mesh, first), centre(mesh, second));
    // The first pair that does not coincide when `first` is rotated about its centre and moved onto `second`.
    let first_mismatch = |pairs: &[(Side, Side)], [cos, sin]: Point, tolerance: f64| {
        let fits = |p: Point, q: Point, side: Side| {
            let [x, y] = minus(p, from);
            distance([cos * x - sin * y, sin * x + cos * y], minus(q, to)) <= tolerance * mesh.normal(side).1
        };
        pairs.iter().copied().find(|&(a, b)| {
            let ([a0, a1], [b0, b1]) = (mesh.ends(a), mesh.ends(b));
            !(fits(a0, b1, a) && fits(a1, b0, a))
        })
    };
    let (out, into) = (mesh.normal(a).0, mesh.normal(b).0.map(|n| -n));
    let sorted: Vec<_> = sort_sides(mesh, first).into_iter().zip(sort_sides(mesh, second)).collect();
    // Rotations, as [cos, sin].
    let (rotation, identity) = ([dot(out, into), cross(out, into)], [1.0, 0.0]);
    let mut mismatch = String::new();
    for tolerance in [TOLERANCE, LOOSE_TOLERANCE] {
        for (pairs, rotation) in [(&listed, rotation), (&sorted, identity)] {
            if let Some((a, b)) = first_mismatch(pairs, rotation, tolerance) {
                mismatch = format!("{} does not match {}", mesh.describe(a), mesh.describe(b));
                continue;
            }
            if tolerance == LOOSE_TOLERANCE {
                log::warn!(
                    "periodic {mismatch} exactly; they are joined all the same, at a loss of accuracy"
                );
            }
            return Ok(pairing(pairs));
        }
    }
    Err(mismatch)
}

fn centre(mesh: &Mesh, sides: &[Side]) -> Point {
    let ends = || sides.iter().flat_map(|&side| mesh.ends(side));
    [0, 1].map(|d| ends().map(|point| point[d]).sum::<f64>() / (2 * sides.len()) as f64)
}

fn sort_sides(mesh: &Mesh, sides: &[Side]) -> Vec<Side> {
    let key = |side: Side| dot(centre(mesh, &[side]), SORT_DIRECTION);
    let mut sides = sides.to_vec();
    sides.sort_by(|&a, &b| key(a).total_cmp(&key(b)));
    sides
}
