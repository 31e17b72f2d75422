//! PETSc's `ascii_matlab`: a script that assigns each object as a list in square brackets. A
//! sparse matrix is the triplets `zzz`, and gets its name from a call of `spconvert` after them.

use super::triplets::{ListedEntries, each_line, integers, is_comment, real};
use crate::base::Result;
use crate::formats::item::{self, FileItem};
use crate::formats::text::{Lines, number, quoted, words};
use crate::formats::{Contents, ReadContext, invalid};

const TRIPLETS: &str = "zzz";

/// The two sides of `name = value`.
fn assignment(line: &[u8]) -> Option<(&str, &str)> {
    let (name, value) = str::from_utf8(line).ok()?.split_once('=')?;
    let name = name.trim();
    let is_name = name.starts_with(|first: char| first.is_ascii_alphabetic()) && name.len() <= 200;
    is_name.then_some((name, value.trim()))
}

pub(super) fn recognises(lines: &[&[u8]]) -> bool {
    lines.iter().map_while(|line| assignment(line)).any(|(_, value)| value == "[")
}

/// The rows between a pair of square brackets.
struct Bracket {
    name: String,
    entries: ListedEntries,
    rows: i64,
    width: Option<i64>,
}

impl Bracket {
    fn push_row(&mut self, line: &[u8]) -> Result<()> {
        let mut words = words(line.strip_suffix(b";").unwrap_or(line)).peekable();
        let mut width = 0;
        if self.name == TRIPLETS {
            let mut index = || number::whole(words.next().unwrap_or_default(), "an index");
            let place = [index()?, index()?].map(|index| index.min(1 << 40) as i64);
            let re = real(words.next().unwrap_or_default())?;
            let im = words.next().map(real).transpose()?;
            width = 3 + i64::from(im.is_some()) + words.count() as i64;
            if width > 4 {
                return Err(invalid("this line has more than two indices and a value"));
            }
            self.entries.push(place, (re, im))?;
        } else {
            while let Some(re) = words.next() {
                let im = words.next_if(|word| matches!(word, [b'+' | b'-'])).map(|sign| {
                    let im = words.next().and_then(|word| word.strip_suffix(b"i"));
                    real(im.unwrap_or(sign)).map(|im| if sign == b"-" { -im } else { im })
                });
                width += 1;
                self.entries.push([self.rows + 1, width], (real(re)?, im.transpose()?))?;
            }
        }
        self.rows += 1;
        match *self.width.get_or_insert(width) {
            first if first == width => Ok(()),
            first => {
                Err(invalid(format!("this row has {width} numbers, but the first has {first}")))
            }
        }
    }
}

pub(super) fn read(lines: &mut Lines, reading: &ReadContext) -> Result<Vec<FileItem>> {
    let (mut open, mut size) = (None::<Bracket>, None);
    let mut objects = Vec::<(String, Contents)>::new();
    each_line(lines, &mut |line| {
        if is_comment(line) {
            size = line.strip_prefix(b"% Size =").and_then(integers).or(size);
        } else if let Some(Bracket { name, entries, .. }) =
            open.take_if(|_| matches!(line, b"]" | b"];"))
        {
            let size = size.take().unwrap_or_else(|| entries.extent(1));
            item::add(&mut objects, (name, entries.assemble(size, [1; 2], None, reading)?))?;
        } else if let Some(bracket) = &mut open {
            bracket.push_row(line)?;
        } else {
            match (assignment(line), objects.last_mut()) {
                (Some((name, "[")), _) => {
                    let entries = ListedEntries::new(reading);
                    open = Some(Bracket { name: name.into(), entries, rows: 0, width: None });
                }
                (Some((name, "spconvert(zzz);")), Some((last, _))) => name.clone_into(last),
                (Some((_, value)), _) if value.starts_with("zeros(") => {}
                _ => return Err(invalid(format!("{} is no part of a PETSc object", quoted(line)))),
            }
        }
        Ok(())
    })?;
    if open.is_some() {
        return Err(lines.place(invalid("the file is truncated: it ends before the closing `];`")));
    }
    if let [(_, only)] = &objects[..] {
        return Ok(vec![FileItem::sole(only.clone())]);
    }
    // The names that PETSc makes up say nothing, so the custom of its binary files holds.
    if let [(a, _), (b, _), ..] = &mut objects[..]
        && a.starts_with("Mat_")
        && b.starts_with("Vec_")
    {
        (*a, *b) = ("A".into(), "b".into());
    }
    objects.into_iter().map(|(name, contents)| FileItem::named("", &name, Ok(contents))).collect()
}
