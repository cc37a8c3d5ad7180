//! A mesh of segments, or of straight-sided triangles and quadrilaterals.

/// (x, y) or (ξ, η). The second is zero in one dimension.
pub(super) type Point = [f64; 2];

pub(super) fn minus(a: Point, b: Point) -> Point {
    [a[0] - b[0], a[1] - b[1]]
}

pub(super) fn dot(a: Point, b: Point) -> f64 {
    a[0] * b[0] + a[1] * b[1]
}

pub(super) fn cross(a: Point, b: Point) -> f64 {
    a[0] * b[1] - a[1] * b[0]
}

pub(super) fn distance(a: Point, b: Point) -> f64 {
    (a[0] - b[0]).hypot(a[1] - b[1])
}

/// The reference shapes: [−1, 1], the half of [−1, 1]² where ξ + η ≤ 0, and [−1, 1]².
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) enum Shape {
    Segment,
    Triangle,
    Quadrilateral,
}

impl Shape {
    /// The number of vertices, and of sides.
    pub fn corners(self) -> usize {
        match self {
            Self::Segment => 2,
            Self::Triangle => 3,
            Self::Quadrilateral => 4,
        }
    }

    /// The corners at which a side starts and ends. A side of a segment is one corner.
    pub fn ends(self, side: usize) -> [usize; 2] {
        if self == Self::Segment { [side, side] } else { [side, (side + 1) % self.corners()] }
    }

    /// Each corner's linear or bilinear shape function N at a reference point, as [N, ∂N/∂ξ, ∂N/∂η].
    fn shape_functions(self, [xi, eta]: Point) -> [[f64; 3]; 4] {
        let (left, right) = (0.5 * (1.0 - xi), 0.5 * (1.0 + xi));
        let (low, high) = (0.5 * (1.0 - eta), 0.5 * (1.0 + eta));
        match self {
            Self::Segment => [[left, -0.5, 0.0], [right, 0.5, 0.0], [0.0; 3], [0.0; 3]],
            Self::Triangle => [[left - high, -0.5, -0.5], [right, 0.5, 0.0], [high, 0.0, 0.5], [0.0; 3]],
            Self::Quadrilateral => [
                [left * low, -0.5 * low, -0.5 * left],
                [right * low, 0.5 * low, -0.5 * right],
                [right * high, 0.5 * high, 0.5 * right],
                [left * high, -0.5 * high, 0.5 * left],
            ],
        }
    }
}

/// An element. Its corners run anticlockwise, or from left to right.
#[derive(Clone, Debug)]
pub(super) struct Element {
    /// Its ID in the file.
    pub id: u64,
    pub shape: Shape,
    /// The corners, as indices in [`Mesh::points`].
    pub vertices: Vec<usize>,
    /// The ID in the file of the facet on each side: an edge, or in one dimension a vertex.
    pub facets: Vec<u64>,
    /// Whether the file lists its edges clockwise.
    pub is_mirrored: bool,
}

/// One side of one element. Two elements that share a side run along it in opposite directions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Side {
    pub element: usize,
    pub index: usize,
}

/// Elements and their vertices.
#[derive(Clone, Debug)]
pub(super) struct Mesh {
    pub dimension: usize,
    pub points: Vec<Point>,
    /// In the order of [`bisect`].
    pub elements: Vec<Element>,
}

impl Mesh {
    /// The mapping from the reference element at one point, as [x, ∂x/∂ξ, ∂x/∂η]. A segment has unit height.
    pub fn map(&self, element: &Element, reference: Point) -> [Point; 3] {
        let mut map = [[0.0; 2]; 3];
        for (weights, &vertex) in element.shape.shape_functions(reference).iter().zip(&element.vertices) {
            for (sum, weight) in map.iter_mut().zip(weights) {
                *sum = [0, 1].map(|d| sum[d] + weight * self.points[vertex][d]);
            }
        }
        if element.shape == Shape::Segment {
            map[2] = [0.0, 1.0];
        }
        map
    }

    /// The vertices at which a side starts and ends.
    pub fn vertices(&self, side: Side) -> [usize; 2] {
        let element = &self.elements[side.element];
        element.shape.ends(side.index).map(|corner| element.vertices[corner])
    }

    /// The points at which a side starts and ends.
    pub fn ends(&self, side: Side) -> [Point; 2] {
        self.vertices(side).map(|vertex| self.points[vertex])
    }

    /// The outward unit normal of a side, and its length. A point has length 1.
    pub fn normal(&self, side: Side) -> (Point, f64) {
        if self.dimension == 1 {
            return ([if side.index == 0 { -1.0 } else { 1.0 }, 0.0], 1.0);
        }
        let [a, b] = self.ends(side);
        let length = distance(a, b);
        ([(b[1] - a[1]) / length, (a[0] - b[0]) / length], length)
    }

    /// The sides of an element.
    pub fn sides(&self, element: usize) -> impl Iterator<Item = Side> + use<> {
        (0..self.elements[element].shape.corners()).map(move |index| Side { element, index })
    }

    /// The sides of all elements.
    pub fn all_sides(&self) -> impl Iterator<Item = Side> {
        (0..self.elements.len()).flat_map(|element| self.sides(element))
    }

    /// Names a side as the file does.
    pub fn describe(&self, side: Side) -> String {
        let element = &self.elements[side.element];
        let facet = if self.dimension == 1 { "vertex" } else { "edge" };
        format!("{facet} {} of element {}", element.facets[side.index], element.id)
    }
}

/// Orders elements by recursive coordinate bisection, so that each half, each quarter and so on is a compact region.
pub(super) fn bisect(elements: &mut [Element], points: &[Point]) {
    if elements.len() < 2 {
        return;
    }
    let centre = |element: &Element, d: usize| {
        element.vertices.iter().map(|&vertex| points[vertex][d]).sum::<f64>() / element.vertices.len() as f64
    };
    // Estimates the number of elements that a cut normal to direction d meets: Σ their widths / the region's width.
    let cut_size = |d: usize| {
        let extent = |vertices: &mut dyn Iterator<Item = &usize>| {
            let widen = |(low, high): (f64, f64), &v: &usize| (low.min(points[v][d]), high.max(points[v][d]));
            let (low, high) = vertices.fold((f64::INFINITY, f64::NEG_INFINITY), widen);
            high - low
        };
        let widths: f64 = elements.iter().map(|element| extent(&mut element.vertices.iter())).sum();
        widths / extent(&mut elements.iter().flat_map(|element| &element.vertices))
    };
    let d = if elements[0].shape != Shape::Segment && cut_size(1) < cut_size(0) { 1 } else { 0 };
    elements.sort_by(|a, b| centre(a, d).total_cmp(&centre(b, d)));
    let (low, high) = elements.split_at_mut(elements.len() / 2);
    bisect(low, points);
    bisect(high, points);
}
