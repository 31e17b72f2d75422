//! Walks an XML member of a workbook in bounded memory.

use std::io::{BufReader, Read};

use quick_xml::escape::{resolve_xml_entity, unescape};
use quick_xml::events::{BytesStart, Event};

use crate::base::{Error, Result};
use crate::formats::zip_file::ZipFile;
use crate::formats::{ReadContext, invalid};

/// The most bytes of one tag or one run of text. A cell holds at most 32,767 characters.
const LONGEST_NODE: u64 = 1 << 18;
const DEEPEST: usize = 64;

/// Names are without their namespace prefix.
pub(super) enum XmlNode<'a> {
    Open(&'a str, &'a BytesStart<'a>),
    Close(&'a str),
    Text(&'a str),
}

pub(super) fn attribute(tag: &BytesStart, name: &str) -> Option<String> {
    let mut all = tag.attributes();
    let mut all = all.with_checks(false).map_while(Result::ok);
    let found = all.find(|attribute| attribute.key.local_name().into_inner() == name)?;
    Some(unescape(&found.value).ok()?.into_owned())
}

pub(super) fn walk(
    zip: &mut ZipFile,
    path: &str,
    reading: &ReadContext,
    visit: &mut dyn FnMut(XmlNode) -> Result<()>,
) -> Result<()> {
    let damaged = |why: &dyn std::fmt::Display| {
        let why: String = why.to_string().chars().take(200).collect();
        invalid(format!("the workbook is damaged or truncated: {why}"))
    };
    let index = zip.find(path).ok_or_else(|| damaged(&format_args!("it lacks {path}")))?;
    let bytes = BufReader::new(zip.open(index, reading)?).take(0);
    let (mut reader, mut scratch, mut depth) =
        (quick_xml::Reader::from_reader(bytes), Vec::new(), 0);
    reader.config_mut().expand_empty_elements = true;
    loop {
        scratch.clear();
        reader.get_mut().set_limit(LONGEST_NODE);
        let event = reader.read_event_into(&mut scratch).map_err(|error| match &error {
            quick_xml::Error::Io(cause) => {
                let ours = cause.get_ref().and_then(|inner| inner.downcast_ref::<Error>());
                ours.cloned().unwrap_or_else(|| damaged(&error))
            }
            _ => damaged(&error),
        })?;
        if reader.get_ref().limit() == 0 || depth > DEEPEST {
            return Err(damaged(&"an element is too long or lies too deep"));
        }
        match event {
            Event::Start(tag) => {
                depth += 1;
                visit(XmlNode::Open(tag.local_name().into_inner(), &tag))?;
            }
            Event::End(tag) => {
                depth = depth.saturating_sub(1);
                visit(XmlNode::Close(tag.local_name().into_inner()))?;
            }
            Event::Text(text) => visit(XmlNode::Text(&text))?,
            Event::CData(text) => visit(XmlNode::Text(&text))?,
            Event::GeneralRef(name) => match name.resolve_char_ref() {
                Ok(Some(letter)) => visit(XmlNode::Text(letter.encode_utf8(&mut [0; 4])))?,
                _ => visit(XmlNode::Text(resolve_xml_entity(&name).unwrap_or("?")))?,
            },
            Event::Eof if depth == 0 => return Ok(()),
            Event::Eof => return Err(damaged(&format_args!("{path} ends too soon"))),
            _ => {}
        }
    }
}
