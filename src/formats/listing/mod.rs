//! The text that solvers and finite-element programs print: triplets in various dress. A dialect
//! says how to know its files and what its lines mean, and `triplets` does the rest.

mod abaqus;
mod bare;
mod freefem;
mod hypre;
mod petsc;
mod triplets;

use super::item::FileItem;
use super::stream::HEAD;
use super::text::Lines;
use super::{Contents, ReadContext};
use crate::base::Result;

type ListingReader = fn(&mut Lines, &ReadContext) -> Result<Vec<FileItem>>;

/// The whole lines at the start of a file, without the blank ones.
fn first_lines(head: &[u8]) -> Vec<&[u8]> {
    let is_ending = |byte: &u8| b"\r\n".contains(byte);
    let cut = head.iter().rposition(is_ending).filter(|_| head.len() as u64 >= HEAD);
    let lines = head[..cut.unwrap_or(head.len())].split(is_ending);
    lines.filter(|line| !line.trim_ascii().is_empty()).collect()
}

/// The reader for a file that starts with `head`, which is in lower case.
pub(super) fn reader_for(head: &[u8]) -> Option<ListingReader> {
    let lines = first_lines(head);
    let data: Vec<_> = lines
        .iter()
        .map(|line| line.trim_ascii())
        .filter(|line| !triplets::is_comment(line))
        .collect();
    let reader: ListingReader = if petsc::recognises(&data) {
        petsc::read
    } else if freefem::is_matrix(&lines) {
        |lines, reading| sole(freefem::read_matrix(lines, reading))
    } else if freefem::is_array(&lines) {
        |lines, reading| sole(freefem::read_array(lines, reading))
    } else if abaqus::is_load(&data) {
        |lines, reading| sole(abaqus::read_load(lines, reading))
    } else if abaqus::is_matrix(&data) {
        |lines, reading| sole(abaqus::read_matrix(lines, reading))
    } else if hypre::recognises(&data) {
        |lines, reading| sole(hypre::read(lines, reading))
    } else if bare::is_deal_ii(&data) {
        |lines, reading| sole(bare::read_deal_ii(lines, reading))
    } else if bare::is_calculix(&data) {
        |lines, reading| sole(bare::read_calculix(lines, reading))
    } else {
        return None;
    };
    Some(reader)
}

fn sole(contents: Result<Contents>) -> Result<Vec<FileItem>> {
    Ok(vec![FileItem::sole(contents?)])
}

/// The path without its rank, if it is that of one rank's file from hypre: `IJ.A.00003`.
pub(crate) fn without_rank<'a>(path: &'a str, head: &[u8]) -> Option<&'a str> {
    let (whole, rank) = path.rsplit_once('.')?;
    let is_rank = rank.len() >= 5 && rank.bytes().all(|byte| byte.is_ascii_digit());
    let lines = first_lines(head);
    let is_empty_part = matches!(lines[..], [only] if hypre::is_empty_range(only));
    (is_rank && (is_empty_part || hypre::recognises(&lines))).then_some(whole)
}
