//! VTK's XML unstructured grids (.vtu), and ParaView's collections of them in time (.pvd).

use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use quick_xml::escape::escape;

use super::{OutputFile, RestartPoint, Result};
use crate::models::hp::Field;

/// A name as the value of an attribute, without the characters that XML cannot hold even when escaped.
fn attribute(name: &str) -> String {
    escape(name.replace(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'), "\u{fffd}")).into()
}

/// A binary `<DataArray>`: its length in bytes and then its values, in base 64.
fn array<const N: usize>(
    out: &mut impl Write,
    attributes: &str,
    values: impl Iterator<Item = [u8; N]>,
) -> io::Result<()> {
    let mut bytes: Vec<u8> = [0; 8].into_iter().chain(values.flatten()).collect();
    let length = bytes.len() as u64 - 8;
    bytes[..8].copy_from_slice(&length.to_le_bytes());
    writeln!(out, r#"<DataArray {attributes} format="binary">{}</DataArray>"#, STANDARD.encode(bytes))
}

/// Writes the field at the time `t`.
pub fn write_field(destination: &OutputFile, field: &Field, t: f64) -> Result<()> {
    let index = |index: usize| (index as i64).to_le_bytes();
    let corners = || field.cells.iter().map(|cell| cell.points());
    let offsets = corners().scan(0, |end, corners| {
        *end += corners.len();
        Some(*end)
    });
    // VTK_LINE, VTK_TRIANGLE and VTK_QUAD.
    let types = corners().map(|corners| match corners.len() {
        2 => [3],
        3 => [5],
        _ => [9],
    });
    destination.write(|out| {
        writeln!(out, r#"<?xml version="1.0" encoding="UTF-8"?>"#)?;
        let form = r#"version="1.0" byte_order="LittleEndian" header_type="UInt64""#;
        writeln!(out, "<VTKFile type=\"UnstructuredGrid\" {form}>\n<UnstructuredGrid>\n<FieldData>")?;
        array(out, r#"type="Float64" Name="TimeValue" NumberOfTuples="1""#, [t.to_le_bytes()].into_iter())?;
        let (points, cells) = (field.points.len(), field.cells.len());
        writeln!(
            out,
            "</FieldData>\n<Piece NumberOfPoints=\"{points}\" NumberOfCells=\"{cells}\">\n<Points>"
        )?;
        let coordinates = field.points.iter().flat_map(|&[x, y]| [x, y, 0.0]).map(f64::to_le_bytes);
        array(out, r#"type="Float64" NumberOfComponents="3""#, coordinates)?;
        writeln!(out, "</Points>\n<Cells>")?;
        array(out, r#"type="Int64" Name="connectivity""#, corners().flatten().copied().map(index))?;
        array(out, r#"type="Int64" Name="offsets""#, offsets.map(index))?;
        array(out, r#"type="UInt8" Name="types""#, types)?;
        writeln!(out, "</Cells>\n<PointData>")?;
        for (name, values) in &field.variables {
            let attributes = format!(r#"type="Float64" Name="{}""#, attribute(name));
            array(out, &attributes, values.iter().map(|value| value.to_le_bytes()))?;
        }
        writeln!(out, "</PointData>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>")
    })
}

const HEAD: &str = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<VTKFile type=\"Collection\" version=\"0.1\">\n<Collection>\n";
const ENTRY: &str = "<DataSet timestep=\"";
const TAIL: &str = "</Collection>\n</VTKFile>\n";

/// For `NAME.vtu`, the fields `NAME_0.vtu`, `NAME_1.vtu`, … and their list `NAME.pvd`, which is always valid XML.
pub struct Series {
    list: OutputFile,
    file: File,
    count: usize,
    last_time: Option<f64>,
}

impl Series {
    /// A restarted run keeps the fields up to its start.
    pub fn open(last_field: &OutputFile, restart: Option<RestartPoint>) -> Result<Self> {
        let list = OutputFile::new(last_field.path().with_extension("pvd"))?;
        let earlier = restart.and_then(|_| std::fs::read_to_string(list.path()).ok()).unwrap_or_default();
        let time = |line: &str| line.strip_prefix(ENTRY)?.split('"').next()?.parse().ok();
        let is_kept = |line: &&str| time(line).zip(restart).is_some_and(|(t, restart)| restart.keeps(t));
        let kept: Vec<&str> = earlier.split_inclusive('\n').filter(is_kept).collect();
        let file = File::create(list.path())
            .and_then(|mut file| write!(file, "{HEAD}{}{TAIL}", kept.concat()).map(|()| file))
            .map_err(|error| list.error(error))?;
        Ok(Self { list, file, count: kept.len(), last_time: kept.last().and_then(|line| time(line)) })
    }

    /// Adds the field at `t`, unless it is there.
    pub fn push(&mut self, t: f64, field: &Field) -> Result<()> {
        if self.last_time.replace(t) == Some(t) {
            return Ok(());
        }
        let mut name = self.list.path().file_stem().unwrap_or_default().to_owned();
        name.push(format!("_{}.vtu", self.count));
        write_field(&OutputFile(self.list.path().with_file_name(&name)), field, t)?;
        self.count += 1;
        let entry = format!("{ENTRY}{t:?}\" file=\"{}\"/>\n{TAIL}", attribute(&name.to_string_lossy()));
        let place = self.file.seek(SeekFrom::End(-(TAIL.len() as i64)));
        place.and_then(|_| self.file.write_all(entry.as_bytes())).map_err(|error| self.list.error(error))
    }
}
