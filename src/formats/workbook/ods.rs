//! OpenDocument: all sheets are in one member, and a row or a cell may stand for a run of like ones.

use quick_xml::events::BytesStart;

use super::sheet::{CellType, Sheet, append_text};
use super::xml::{XmlNode, attribute, walk};
use crate::base::Result;
use crate::formats::item::FileItem;
use crate::formats::zip_file::ZipFile;
use crate::formats::{ReadContext, invalid, unsupported};

pub(super) const CONTENT: &str = "content.xml";

struct OdsCell {
    kind: CellType,
    text: String,
    /// Whether its paragraphs are its value, and not just how that is shown.
    is_text: bool,
    repeats: u64,
}

fn repeats(tag: &BytesStart, name: &str) -> Result<u64> {
    let count = attribute(tag, name).map_or(Some(1), |text| text.parse::<u32>().ok());
    let count = count.filter(|count| *count > 0).map(u64::from);
    count.ok_or_else(|| invalid(format!("the workbook is damaged: a `{name}` is out of range")))
}

impl OdsCell {
    fn open(tag: &BytesStart) -> Result<Self> {
        let (kind, value) = match attribute(tag, "value-type").as_deref() {
            Some("float" | "percentage" | "currency") => {
                (CellType::Number, attribute(tag, "value"))
            }
            Some("boolean") => {
                let is_true = attribute(tag, "boolean-value").as_deref() == Some("true");
                (CellType::Number, Some(u8::from(is_true).to_string()))
            }
            Some("date" | "time") => (CellType::Date, None),
            None if attribute(tag, "formula").is_some() => (CellType::Uncalculated, None),
            _ => (CellType::Text, None),
        };
        let is_text = kind == CellType::Text;
        let text = value.unwrap_or_else(|| if is_text { String::new() } else { "?".into() });
        Ok(Self { kind, text, is_text, repeats: repeats(tag, "number-columns-repeated")? })
    }

    fn put(self, sheet: &mut Sheet, [row, col]: [u64; 2]) -> Result<()> {
        let text = self.text.trim();
        let kind = if text.starts_with("Err:") { CellType::Error } else { self.kind };
        let cols = col..col + if text.is_empty() { 0 } else { self.repeats };
        cols.into_iter().try_for_each(|col| sheet.put([row, col], kind, text))
    }
}

pub(super) fn read(zip: &mut ZipFile, reading: &ReadContext) -> Result<Vec<FileItem>> {
    let (mut items, mut is_spreadsheet) = (Vec::new(), false);
    let (mut sheet, mut cell) = (None::<Sheet>, None::<OdsCell>);
    let (mut place, mut rows) = ([0; 2], 1);
    // How deep the walk is in a cell's comment or a drawing, whose text is not the cell's.
    let mut aside = 0;
    walk(zip, CONTENT, reading, &mut |node| {
        match (node, &mut sheet, &mut cell) {
            (XmlNode::Open(..), ..) if aside > 0 => aside += 1,
            (XmlNode::Close(_), ..) if aside > 0 => aside -= 1,
            _ if aside > 0 => {}
            (XmlNode::Open("spreadsheet", _), ..) => is_spreadsheet = true,
            (XmlNode::Open("p" | "s" | "tab" | "line-break", _), _, Some(cell)) => {
                append_text(&mut cell.text, " ");
            }
            (XmlNode::Open("span" | "a", _), _, Some(_)) => {}
            (XmlNode::Open(..), _, Some(_)) | (XmlNode::Open("shapes" | "dde-links", _), ..) => {
                aside = 1
            }
            (XmlNode::Text(text), _, Some(cell)) if cell.is_text => {
                append_text(&mut cell.text, text)
            }
            (XmlNode::Open("table", tag), ..) if is_spreadsheet => {
                sheet = Some(Sheet::new(&attribute(tag, "name").unwrap_or_default(), reading));
                place = [0; 2];
            }
            (XmlNode::Open("table-row", tag), ..) => rows = repeats(tag, "number-rows-repeated")?,
            (XmlNode::Open("table-cell" | "covered-table-cell", tag), Some(_), _) => {
                cell = Some(OdsCell::open(tag)?);
            }
            (XmlNode::Close("table-cell" | "covered-table-cell"), Some(sheet), cell) => {
                let cols = cell.as_ref().map_or(0, |cell| cell.repeats);
                cell.take().map_or(Ok(()), |cell| cell.put(sheet, place))?;
                place[1] = (place[1] + cols).min(u32::MAX.into());
            }
            (XmlNode::Close("table-row"), Some(sheet), _) => {
                sheet.repeat_row(place[0], rows - 1)?;
                place = [(place[0] + rows).min(u32::MAX.into()), 0];
            }
            (XmlNode::Close("table"), sheet, _) => {
                sheet.take().map_or(Ok(()), |sheet| sheet.finish(&mut items))?;
            }
            _ => {}
        }
        Ok(())
    })?;
    if is_spreadsheet {
        Ok(items)
    } else {
        Err(unsupported("the file is an OpenDocument file, but no spreadsheet"))
    }
}
