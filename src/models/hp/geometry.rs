//! Reading `<GEOMETRY>`.

use std::collections::{BTreeSet, HashMap};
use std::io::Read;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;

use super::error::{invalid, unsupported, unsupported_value};
use super::ids::IdReader;
use super::mesh::{Element, Mesh, Shape, Side, bisect};
use super::topology::{self, Entities, facets};
use super::{MAX_IDS, Result, names};
use crate::session::{Element as Xml, Session};
use crate::text::excerpt;

const SHAPES: [(char, Shape); 3] =
    [('S', Shape::Segment), ('T', Shape::Triangle), ('Q', Shape::Quadrilateral)];

const PARTS: [&str; 7] = ["VERTEX", "EDGE", "FACE", "ELEMENT", "CURVED", "COMPOSITE", "DOMAIN"];
const VERTEX_ATTRIBUTES: [&str; 9] =
    ["XSCALE", "YSCALE", "ZSCALE", "XMOVE", "YMOVE", "ZMOVE", "ZROT", "COMPRESSED", "BITSIZE"];

/// A vertex is out of the mesh's line or plane if it is off by this fraction of its distance from the first vertex.
/// That allows for coordinates written to single precision.
const PLANE_TOLERANCE: f64 = 1e-6;

/// A numbered group of elements, or of facets (edges, or in one dimension vertices).
#[derive(Default)]
pub(super) struct Composite {
    pub elements: Vec<(Shape, u64)>,
    pub facets: Vec<u64>,
}

/// A mesh, with the composites and facet IDs by which the rest of the file refers to its parts.
pub(super) struct Geometry {
    pub mesh: Mesh,
    pub composites: HashMap<u64, Composite>,
    /// The sides that lie on each facet.
    pub facets: HashMap<u64, Vec<Side>>,
    ids: IdReader,
}

impl Geometry {
    pub fn read(session: &Session) -> Result<Self> {
        let root =
            session.section("GEOMETRY")?.ok_or_else(|| session.location().error("<GEOMETRY> is missing"))?;
        let dimension = dimension(root)?;
        let mut entities = Entities::default();
        names::warn_of_other_tags(session, root, &PARTS);
        read_vertices(session, part(root, "VERTEX")?, dimension, &mut entities)?;
        if dimension == 2 {
            // The list is compressed as a whole, or has a child for each edge.
            let list = part(root, "EDGE")?;
            let compressed = list.attribute("COMPRESSED").is_some();
            for entry in if compressed { vec![list] } else { entries(session, list, "E") } {
                read_records(entry, 2, |id, ends| entities.add_edge(id, ends))?;
            }
        }
        for entry in part(root, "ELEMENT")?.children() {
            let named = SHAPES.into_iter().find(|(letter, _)| entry.is(letter.encode_utf8(&mut [0; 4])));
            let Some((_, shape)) = named.filter(|(_, shape)| (*shape == Shape::Segment) == (dimension == 1))
            else {
                return invalid(entry, format!("{entry} is no element of a {dimension}D mesh"));
            };
            read_records(entry, shape.corners(), |id, facets| entities.add_element(shape, id, facets))?;
        }
        let mut ids = IdReader::default();
        let mut composites = HashMap::new();
        for entry in entries(session, part(root, "COMPOSITE")?, "C") {
            let id = id(entry, "ID")?;
            let composite = ids.read(&entry.text()).and_then(|list| composite(&list, dimension, &entities));
            let composite = composite.map_err(|reason| entry.error(format!("composite {id}: {reason}")))?;
            if composites.insert(id, composite).is_some() {
                return invalid(entry, format!("composite {id} is defined twice"));
            }
        }
        let mesh = Mesh { dimension, points: std::mem::take(&mut entities.points), elements: Vec::new() };
        let mut geometry = Self { mesh, composites, facets: HashMap::new(), ids };
        geometry.mesh.elements = geometry.domain(part(root, "DOMAIN")?, entities)?;
        bisect(&mut geometry.mesh.elements, &geometry.mesh.points);
        geometry.facets = facets(&geometry.mesh).map_err(|reason| root.error(reason))?;
        Ok(geometry)
    }

    /// The IDs of the composites in a list such as `C[0-2]`. Errors are reported `at` the element that holds it.
    pub fn composite_list(&mut self, text: &str, at: Xml<'_>) -> Result<Vec<u64>> {
        let list = self.ids.read(text).map_err(|reason| at.error(reason))?;
        match list.iter().find(|(letter, id)| *letter != 'C' || !self.composites.contains_key(id)) {
            Some((letter, id)) => invalid(at, format!("{letter}[{id}] is an unknown composite")),
            None => Ok(list.into_iter().map(|(_, id)| id).collect()),
        }
    }

    fn domain(&mut self, domain: Xml<'_>, mut entities: Entities) -> Result<Vec<Element>> {
        if domain.children().count() > 1 {
            return unsupported(&domain.location(), "a DOMAIN in several parts");
        }
        let list = domain.children().next().unwrap_or(domain);
        let mut elements = Vec::new();
        for id in BTreeSet::from_iter(self.composite_list(&list.text(), list)?) {
            let composite = &self.composites[&id];
            if !composite.facets.is_empty() {
                return invalid(list, format!("composite {id} of the DOMAIN holds more than elements"));
            }
            elements.extend(composite.elements.iter().filter_map(|key| entities.elements.remove(key)));
        }
        if elements.is_empty() { invalid(list, "the DOMAIN holds no element") } else { Ok(elements) }
    }
}

/// The whole number in an attribute that must be there.
pub(super) fn id(element: Xml<'_>, attribute: &str) -> Result<u64> {
    let text = element.required(attribute)?;
    text.parse()
        .or_else(|_| invalid(element, format!("{attribute} `{}` is not a whole number", excerpt(&text))))
}

fn part<'a>(root: Xml<'a>, name: &str) -> Result<Xml<'a>> {
    if let Some(second) = root.children_named(name).nth(1) {
        return invalid(second, format!("<GEOMETRY> has a second <{name}>"));
    }
    root.child(name).ok_or_else(|| root.error(format!("<GEOMETRY> lacks <{name}>")).into())
}

/// The entries of a list of the mesh. If none has the usual `tag`, the list has a tag of its own for them.
fn entries<'a>(session: &Session, list: Xml<'a>, tag: &str) -> Vec<Xml<'a>> {
    if list.child(tag).is_some() {
        names::entries(session, Some(list), tag)
    } else {
        list.children().collect()
    }
}

/// Reads `DIM`, and refuses the kinds of mesh that are not implemented.
fn dimension(root: Xml<'_>) -> Result<usize> {
    let refuse = |at: Xml<'_>, what: &str| unsupported(&at.location(), what);
    if let Some(name) = ["HDF5FILE", "PARTITION"].into_iter().find(|name| root.attribute(name).is_some()) {
        return refuse(root, &format!("a mesh with {name}"));
    }
    let (dimension, space) = (id(root, "DIM")?, id(root, "SPACE")?);
    if !matches!(dimension, 1 | 2) {
        return refuse(root, &format!("a {dimension}D mesh (DIM=\"{dimension}\")"));
    } else if space != dimension {
        return refuse(root, &format!("a {dimension}D mesh in SPACE=\"{space}\""));
    }
    match root.children_named("CURVED").find(|curved| curved.children().next().is_some()) {
        Some(curved) => refuse(curved, "a curved mesh (<CURVED>)"),
        None => Ok(dimension as usize),
    }
}

/// The 64-bit words of a `COMPRESSED` element, whose records have `width` words. `None` if it is not compressed.
fn decompress(element: Xml<'_>, width: usize) -> Result<Option<Vec<u64>>> {
    let Some(format) = element.attribute("COMPRESSED") else { return Ok(None) };
    let bits = element.attribute("BITSIZE").unwrap_or("64".into());
    if !format.eq_ignore_ascii_case("B64Z-LittleEndian") {
        return unsupported_value(&element.location(), "COMPRESSED", &format);
    } else if bits != "64" {
        return unsupported_value(&element.location(), "BITSIZE", &bits);
    }
    let error = |reason: String| element.error(format!("the compressed data of {element} {reason}"));
    let mut text: Vec<u8> =
        element.text().bytes().filter(|c| !c.is_ascii_whitespace() && *c != b'=').collect();
    // Nektar++ pads with zero bytes before it encodes; whatever follows the zlib stream is ignored.
    text.resize(text.len().next_multiple_of(4), b'A');
    let packed = STANDARD_NO_PAD.decode(text).map_err(|cause| error(format!("is not base64: {cause}")))?;
    let limit = 8 * MAX_IDS;
    let mut bytes = Vec::new();
    let mut decoder = flate2::read::ZlibDecoder::new(&packed[..]).take(limit + 1);
    decoder.read_to_end(&mut bytes).map_err(|cause| error(format!("is damaged: {cause}")))?;
    if bytes.len() as u64 > limit {
        return Err(error(format!("is past the limit of {limit} bytes")).into());
    } else if !bytes.len().is_multiple_of(8 * width) {
        return Err(error("ends within a record".into()).into());
    }
    Ok(Some(bytes.as_chunks().0.iter().map(|&word| u64::from_le_bytes(word)).collect()))
}

/// Parses the text of the entity `id` as exactly `count` numbers.
fn numbers<T: std::str::FromStr>(entry: Xml<'_>, id: u64, count: usize) -> Result<Vec<T>> {
    let text = entry.text();
    let numbers: Option<Vec<T>> =
        text.split_whitespace().take(count + 1).map(|word| word.parse().ok()).collect();
    numbers.filter(|numbers| numbers.len() == count).ok_or_else(|| {
        let (name, text) = (excerpt(entry.name()), excerpt(&text));
        entry.error(format!("<{name} ID=\"{id}\"> needs {count} numbers, not `{text}`")).into()
    })
}

fn read_vertices(session: &Session, list: Xml<'_>, dimension: usize, entities: &mut Entities) -> Result<()> {
    names::warn_of_other_attributes(session, list, &VERTEX_ATTRIBUTES);
    let setting = |name: &str, default: f64| match list.attribute(name) {
        Some(_) => list.expression(name)?.value(&mut crate::expr::Compiler::new()),
        None => Ok(default),
    };
    let scale = [setting("XSCALE", 1.0)?, setting("YSCALE", 1.0)?];
    let shift = [setting("XMOVE", 0.0)?, setting("YMOVE", 0.0)?];
    let angle = setting("ZROT", 0.0)?;
    let (sin, cos) = angle.sin_cos();
    let mut first_vertex = None;
    let mut stray = None;
    let mut add = |at: Xml<'_>, id: u64, x: &[f64]| {
        let first: &Vec<f64> = first_vertex.get_or_insert_with(|| x.to_vec());
        let tolerance = PLANE_TOLERANCE * (x[0] - first[0]).hypot(x[1] - first[1]);
        if (dimension..3).any(|d| (x[d] - first[d]).abs() > tolerance) {
            stray.get_or_insert_with(|| (id, at.location()));
        }
        let mut point = [0, 1].map(|d| x[d] * scale[d] + shift[d]);
        if angle != 0.0 {
            point = [point[0] * cos - point[1] * sin, point[0] * sin + point[1] * cos];
        }
        point[dimension..].fill(0.0);
        entities.add_vertex(id, point).map_err(|reason| at.error(reason))
    };
    for record in decompress(list, 4)?.unwrap_or_default().chunks_exact(4) {
        add(list, record[0], &[1, 2, 3].map(|k| f64::from_bits(record[k])))?;
    }
    for entry in entries(session, list, "V") {
        let id = id(entry, "ID")?;
        add(entry, id, &numbers(entry, id, 3)?)?;
    }
    if let Some((id, at)) = stray {
        let message =
            format!("vertex {id} leaves SPACE=\"{dimension}\"; its further coordinates are not used");
        session.warn(&at, message);
    }
    Ok(())
}

/// Calls `add(id, members)` for an edge or element of `count` members, or for each of a compressed run of them.
fn read_records(
    entry: Xml<'_>,
    count: usize,
    mut add: impl FnMut(u64, &[u64]) -> topology::Result,
) -> Result<()> {
    let added = match decompress(entry, count + 1)? {
        Some(words) => words.chunks_exact(count + 1).try_for_each(|record| add(record[0], &record[1..])),
        None => {
            let id = id(entry, "ID")?;
            add(id, &numbers(entry, id, count)?)
        }
    };
    added.map_err(|reason| entry.error(reason).into())
}

fn composite(list: &[(char, u64)], dimension: usize, entities: &Entities) -> topology::Result<Composite> {
    let mut composite = Composite::default();
    for &(letter, id) in list {
        // `E` in one dimension, and `F` in two, name an element of any shape.
        let any_shape = letter == if dimension == 1 { 'E' } else { 'F' };
        let named = |&&(own, shape): &&(char, Shape)| {
            (letter == own || any_shape) && entities.elements.contains_key(&(shape, id))
        };
        match (letter, dimension) {
            ('V', 1) if entities.vertices.contains_key(&id) => composite.facets.push(id),
            ('V', 2) if entities.vertices.contains_key(&id) => {}
            ('E', 2) if entities.edges.contains_key(&id) => composite.facets.push(id),
            _ => match SHAPES.iter().find(named) {
                Some(&(_, shape)) => composite.elements.push((shape, id)),
                None => return Err(format!("{letter}[{id}] is unknown")),
            },
        }
    }
    Ok(composite)
}
