//! Office Open XML: a member for each sheet, whose cells point into tables of texts and of styles.

use std::collections::BTreeSet;

use super::sheet::{CellType, Sheet, append_text};
use super::xml::{XmlNode, attribute, walk};
use crate::base::Result;
use crate::formats::buffer::Buffer;
use crate::formats::item::{self, FileItem};
use crate::formats::zip_file::ZipFile;
use crate::formats::{ReadContext, invalid, unsupported};

const WORKBOOK: &str = "xl/workbook.xml";

/// A member that the workbook refers to.
struct Relationship {
    id: String,
    /// The last word of its type, such as `worksheet`.
    kind: String,
    path: String,
}

/// What the cells of all sheets refer to by number.
struct SharedTables {
    /// All texts in a row, and where each ends.
    texts: Buffer<u8>,
    text_ends: Buffer<usize>,
    is_date_style: Buffer<bool>,
}

pub(super) fn read(zip: &mut ZipFile, reading: &ReadContext) -> Result<Vec<FileItem>> {
    if zip.find(WORKBOOK).is_none() {
        return Err(unsupported(
            "the file is an Office document or a binary workbook; save the sheet as .xlsx or CSV",
        ));
    }
    let members = relationships(zip, reading)?;
    let (texts, text_ends, is_date_style) =
        (Buffer::new(reading, 0), Buffer::new(reading, 0), Buffer::new(reading, 0));
    let mut tables = SharedTables { texts, text_ends, is_date_style };
    for Relationship { kind, path, .. } in &members {
        match kind.as_str() {
            "sharedStrings" if zip.find(path).is_some() => tables.read_texts(zip, path, reading)?,
            "styles" if zip.find(path).is_some() => tables.read_styles(zip, path, reading)?,
            _ => {}
        }
    }
    let mut sheets = Vec::new();
    walk(zip, WORKBOOK, reading, &mut |node| {
        let XmlNode::Open("sheet", tag) = node else { return Ok(()) };
        let (name, id) = (attribute(tag, "name").unwrap_or_default(), attribute(tag, "id"));
        let is_wanted = attribute(tag, "state").is_none_or(|state| state == "visible")
            || [&reading.options.variable, &reading.options.rhs_variable]
                .iter()
                .any(|wanted| wanted.as_ref() == Some(&name));
        match members.iter().find(|it| Some(&it.id) == id.as_ref() && it.kind == "worksheet") {
            Some(member) if is_wanted => {
                item::add(&mut sheets, (Sheet::new(&name, reading), &member.path))
            }
            _ => Ok(()),
        }
    })?;
    let mut items = Vec::new();
    for (mut sheet, path) in sheets {
        tables.read_cells(zip, path, &mut sheet, reading)?;
        sheet.finish(&mut items)?;
    }
    Ok(items)
}

fn relationships(zip: &mut ZipFile, reading: &ReadContext) -> Result<Vec<Relationship>> {
    let mut all = Vec::new();
    walk(zip, "xl/_rels/workbook.xml.rels", reading, &mut |node| {
        let XmlNode::Open("Relationship", tag) = node else { return Ok(()) };
        reading.keep(tag.len() as u64)?;
        let [id, kind, target] =
            ["Id", "Type", "Target"].map(|name| attribute(tag, name).unwrap_or_default());
        let path = target.strip_prefix('/').map_or_else(|| format!("xl/{target}"), str::to_owned);
        let kind = kind.rsplit('/').next().unwrap_or_default().to_owned();
        item::add(&mut all, Relationship { id, kind, path })
    })?;
    Ok(all)
}

/// Whether a number format shows a date or a time. Quoted, bracketed and escaped letters do not count.
fn shows_date(format: &str) -> bool {
    let mut letters = format.chars();
    while let Some(letter) = letters.next() {
        match letter.to_ascii_lowercase() {
            '"' => _ = letters.find(|&end| end == '"'),
            '[' => _ = letters.find(|&end| end == ']'),
            '\\' | '_' | '*' => _ = letters.next(),
            'd' | 'm' | 'y' | 'h' | 's' => return true,
            _ => {}
        }
    }
    false
}

/// The row and column, from 0, of a reference such as `AB12`.
fn place_of(reference: &str) -> Option<[u64; 2]> {
    let (letters, row) = reference.split_at(reference.find(|it: char| !it.is_ascii_uppercase())?);
    let col =
        letters.bytes().take(6).fold(0, |col, letter| 26 * col + u64::from(letter - b'A' + 1));
    Some([row.parse::<u32>().ok()?.checked_sub(1)?.into(), col.checked_sub(1)?])
}

impl SharedTables {
    fn read_texts(&mut self, zip: &mut ZipFile, path: &str, reading: &ReadContext) -> Result<()> {
        let (mut text, mut is_in_text, mut is_phonetic) = (String::new(), false, false);
        walk(zip, path, reading, &mut |node| {
            match node {
                XmlNode::Open("t", _) => is_in_text = !is_phonetic,
                XmlNode::Close("t") => is_in_text = false,
                XmlNode::Open("rPh", _) => is_phonetic = true,
                XmlNode::Close("rPh") => is_phonetic = false,
                XmlNode::Text(run) if is_in_text => append_text(&mut text, run),
                XmlNode::Close("si") => {
                    self.texts.extend(std::mem::take(&mut text).as_bytes())?;
                    self.text_ends.push(self.texts.len())?;
                }
                _ => {}
            }
            Ok(())
        })
    }

    fn text(&self, index: &str) -> Option<&str> {
        let index: usize = index.trim().parse().ok()?;
        let end = *self.text_ends.get(index)?;
        str::from_utf8(&self.texts[index.checked_sub(1).map_or(0, |k| self.text_ends[k])..end]).ok()
    }

    fn read_styles(&mut self, zip: &mut ZipFile, path: &str, reading: &ReadContext) -> Result<()> {
        // The standard's own formats for dates and times.
        let mut dates: BTreeSet<u16> =
            (14..=22).chain(27..=36).chain(45..=47).chain(50..=58).collect();
        let mut is_in_cell_styles = false;
        walk(zip, path, reading, &mut |node| {
            let format_of = |tag| attribute(tag, "numFmtId").and_then(|id| id.parse::<u16>().ok());
            match node {
                XmlNode::Open("numFmt", tag) => {
                    let is_date =
                        attribute(tag, "formatCode").is_some_and(|code| shows_date(&code));
                    match format_of(tag) {
                        Some(id) if is_date => _ = dates.insert(id),
                        Some(id) => _ = dates.remove(&id),
                        None => {}
                    }
                }
                XmlNode::Open("cellXfs", _) => is_in_cell_styles = true,
                XmlNode::Close("cellXfs") => is_in_cell_styles = false,
                XmlNode::Open("xf", tag) if is_in_cell_styles => {
                    self.is_date_style
                        .push(format_of(tag).is_some_and(|id| dates.contains(&id)))?;
                }
                _ => {}
            }
            Ok(())
        })
    }

    fn read_cells(
        &self,
        zip: &mut ZipFile,
        path: &str,
        sheet: &mut Sheet,
        reading: &ReadContext,
    ) -> Result<()> {
        let damaged =
            |what: &str| invalid(format!("the workbook is damaged: {what} is out of range"));
        // Rows and cells need not say where they are, if each follows the one before.
        let (mut place, mut kind, mut text) = ([0; 2], CellType::Number, String::new());
        let (mut is_shared, mut is_formula, mut is_in_value) = (false, false, false);
        walk(zip, path, reading, &mut |node| {
            match node {
                XmlNode::Open("row", tag) => {
                    let row = attribute(tag, "r").map(|row| place_of(&format!("A{row}")));
                    place = row.unwrap_or(Some([place[0], 0])).ok_or_else(|| damaged("a row"))?;
                }
                XmlNode::Close("row") => place[0] += 1,
                XmlNode::Open("c", tag) => {
                    let given = attribute(tag, "r").map(|reference| place_of(&reference));
                    place = given.unwrap_or(Some(place)).ok_or_else(|| damaged("a cell"))?;
                    let style = attribute(tag, "s").and_then(|style| style.parse::<usize>().ok());
                    let is_date = self.is_date_style.get(style.unwrap_or(0)) == Some(&true);
                    let letter = attribute(tag, "t");
                    kind = match letter.as_deref() {
                        None | Some("n") if is_date => CellType::Date,
                        None | Some("n" | "b") => CellType::Number,
                        Some("d") => CellType::Date,
                        Some("e") => CellType::Error,
                        Some(_) => CellType::Text,
                    };
                    (is_shared, is_formula) = (letter.as_deref() == Some("s"), false);
                    text.clear();
                }
                XmlNode::Open("f", _) => is_formula = true,
                XmlNode::Open("v" | "t", _) => is_in_value = true,
                XmlNode::Close("v" | "t") => is_in_value = false,
                XmlNode::Text(run) if is_in_value => append_text(&mut text, run),
                XmlNode::Close("c") => {
                    if is_formula && text.is_empty() && kind != CellType::Text {
                        kind = CellType::Uncalculated;
                    }
                    let text =
                        if is_shared && !text.is_empty() { self.text(&text) } else { Some(&*text) };
                    sheet.put(place, kind, text.ok_or_else(|| damaged("a shared text"))?)?;
                    place[1] += 1;
                }
                _ => {}
            }
            Ok(())
        })
    }
}
