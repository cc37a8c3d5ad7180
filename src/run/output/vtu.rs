//! VTK's XML unstructured grids (.vtu).

use std::io::{self, Write};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use quick_xml::escape::escape;

use super::{OutputFile, Result};
use crate::models::hp::Field;

/// A name as the value of an attribute, without the characters that XML cannot hold even when escaped.
pub fn attribute(name: &str) -> String {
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
