//! From a file's tables of vertices, edges and elements to a checked [`Mesh`].

use std::collections::HashMap;
use std::hash::Hash;

use super::MAX_ENTITIES;
use super::mesh::{Element, Mesh, Point, Shape, Side, cross, distance, minus};

/// An error is only its reason. The caller knows the file and line.
pub(super) type Result<T = ()> = std::result::Result<T, String>;

/// A corner is flat if the cross product of its sides is below this × (longest side)², a margin over round-off.
const FLAT_TOLERANCE: f64 = 1e-12;

/// The entities of a file, by ID.
#[derive(Default)]
pub(super) struct Entities {
    pub points: Vec<Point>,
    /// The index in `points` of each vertex.
    pub vertices: HashMap<u64, usize>,
    /// The indices in `points` of each edge's ends.
    pub edges: HashMap<u64, [usize; 2]>,
    pub elements: HashMap<(Shape, u64), Element>,
}

/// Adds an entity, which messages call `kind` `id`.
fn insert<K: Eq + Hash, V>(map: &mut HashMap<K, V>, key: K, value: V, kind: &str, id: u64) -> Result {
    if map.len() == MAX_ENTITIES {
        return Err(format!("{kind} {id} is past the limit of {MAX_ENTITIES} of its kind"));
    }
    if map.insert(key, value).is_some() { Err(format!("{kind} {id} is defined twice")) } else { Ok(()) }
}

impl Entities {
    pub fn add_vertex(&mut self, id: u64, point: Point) -> Result {
        if !point.iter().all(|x| x.is_finite()) {
            return Err(format!("vertex {id} has a coordinate that is not finite"));
        }
        self.points.push(point);
        insert(&mut self.vertices, id, self.points.len() - 1, "vertex", id)
    }

    fn ends(&self, owner: &str, id: u64, ends: &[u64]) -> Result<[usize; 2]> {
        let index = |end: u64| {
            self.vertices.get(&end).ok_or_else(|| format!("{owner} {id} names the unknown vertex {end}"))
        };
        Ok([*index(ends[0])?, *index(ends[1])?])
    }

    /// Adds an edge between two vertices.
    pub fn add_edge(&mut self, id: u64, ends: &[u64]) -> Result {
        let ends = self.ends("edge", id, ends)?;
        insert(&mut self.edges, id, ends, "edge", id)
    }

    /// Adds an element, given by as many vertices (a segment) or edges as it has corners.
    pub fn add_element(&mut self, shape: Shape, id: u64, facets: &[u64]) -> Result {
        let mut element =
            Element { id, shape, vertices: Vec::new(), facets: facets.to_vec(), is_mirrored: false };
        if shape == Shape::Segment {
            element.vertices = self.ends("element", id, facets)?.to_vec();
            let [left, right] = [0, 1].map(|k| self.points[element.vertices[k]][0]);
            if (right - left).abs() <= f64::EPSILON * left.abs() {
                return Err(format!("element {id} has zero length"));
            } else if right < left {
                element.vertices.reverse();
                element.facets.reverse();
            }
        } else {
            element.vertices = self.corners(id, facets)?;
            element.is_mirrored = self.is_clockwise(&element)?;
            if element.is_mirrored {
                // The mirror image that keeps the first edge, and so the collapsed corner of a triangle.
                element.vertices.swap(0, 1);
                element.vertices[2..].reverse();
                element.facets[1..].reverse();
            }
        }
        insert(&mut self.elements, (shape, id), element, "element", id)
    }

    /// The vertex at which each edge meets the one before it.
    fn corners(&self, id: u64, facets: &[u64]) -> Result<Vec<usize>> {
        let edge = |edge: &u64| {
            self.edges.get(edge).ok_or_else(|| format!("element {id} names the unknown edge {edge}"))
        };
        let edges = facets.iter().map(edge).collect::<Result<Vec<_>>>()?;
        let open = || format!("the edges of element {id} do not form a loop");
        // Start at the end of the first edge that the second does not touch, and walk round.
        let [a, b] = *edges[0];
        let mut corners = vec![if edges[1].contains(&a) { b } else { a }];
        for &[a, b] in edges {
            let last = corners[corners.len() - 1];
            if a != last && b != last {
                return Err(open());
            }
            corners.push(if a == last { b } else { a });
        }
        if corners.pop() == Some(corners[0]) { Ok(corners) } else { Err(open()) }
    }

    /// Whether the corners run clockwise. It is an error if the Jacobian vanishes or changes sign at a corner.
    fn is_clockwise(&self, Element { id, vertices, .. }: &Element) -> Result<bool> {
        let n = vertices.len();
        let at = |k: usize| self.points[vertices[k % n]];
        let flat = FLAT_TOLERANCE * (0..n).map(|k| distance(at(k), at(k + 1))).fold(0.0, f64::max).powi(2);
        let turns: Vec<f64> =
            (0..n).map(|k| cross(minus(at(k + 1), at(k)), minus(at(k + 2), at(k + 1)))).collect();
        if turns.iter().all(|turn| turn.abs() <= flat) {
            Err(format!("element {id} has zero area"))
        } else if turns.iter().all(|&turn| turn > flat) || turns.iter().all(|&turn| turn < -flat) {
            Ok(turns[0] < 0.0)
        } else {
            Err(format!("element {id} is not strictly convex"))
        }
    }
}

/// For the ID of each facet, the one or two sides that lie on it.
pub(super) fn facets(mesh: &Mesh) -> Result<HashMap<u64, Vec<Side>>> {
    let mut facets: HashMap<u64, Vec<Side>> = HashMap::new();
    for side in mesh.all_sides() {
        let sides = facets.entry(mesh.elements[side.element].facets[side.index]).or_default();
        let same_way = |other: &&Side| match mesh.dimension {
            1 => other.index == side.index,
            _ => mesh.vertices(**other) == mesh.vertices(side),
        };
        if let Some(other) = sides.iter().find(same_way) {
            let other = mesh.elements[other.element].id;
            return Err(format!("at {}, it overlaps element {other}", mesh.describe(side)));
        }
        sides.push(side);
    }
    Ok(facets)
}
