//! The finished factors of a part of the tree, laid out in the order in which a solve reads them.

use std::ops::Range;

use super::element::Element;
use super::front::Eliminated;
use super::strip::PivotTally;
use crate::linalg::ordering::NONE;

/// A panel with this many entries that does not fit the space set aside gets an allocation of its
/// own, which can reuse that of a strip.
const LARGE_PANEL: usize = 4096;

/// The columns that one strip gave. Their values are the triangle below the unit diagonal, column
/// after column, and then the rectangle below that.
pub(super) struct Panel {
    /// The place of its first pivot among those of the branch.
    pub(super) first: u32,
    pub(super) width: u32,
    /// Its rectangle's part of [`Triangle::below`].
    pub(super) below: Range<usize>,
    block: u32,
    offset: usize,
}

/// L with its rows, or U with its columns.
pub(super) struct Triangle<E> {
    /// The first is shared among panels.
    blocks: Vec<Vec<E>>,
    /// Unknowns while factoring, and then places in the branch's vector.
    pub(super) below: Vec<u32>,
    /// The unknown of each pivot, while factoring.
    pub(super) pivots: Vec<u32>,
    /// A subtree's vector has its pivots, and then copies of these places of the trunk's.
    pub(super) border: Vec<u32>,
}

/// Some whole subtrees, or the trunk above them all.
pub(super) struct Branch<E> {
    pub(super) panels: Vec<Panel>,
    /// L, and U unless symmetry gives it.
    pub(super) triangles: Vec<Triangle<E>>,
    /// The diagonal of D⁻¹, and the entries below it.
    pub(super) inverse: Vec<E>,
    pub(super) pairs: Vec<(u32, E)>,
    pub(super) tally: PivotTally,
    /// The most rows in a rectangle.
    pub(super) tallest: usize,
}

impl<E> Triangle<E> {
    /// The triangle and the rectangle of `panel`.
    #[inline(always)]
    pub(super) fn values(&self, panel: &Panel) -> (&[E], &[E]) {
        let width = panel.width as usize;
        let (triangle, rest) =
            self.blocks[panel.block as usize][panel.offset..].split_at(width * (width - 1) / 2);
        (triangle, &rest[..width * panel.below.len()])
    }

    /// Turns unknowns into places, given the place of every unknown in the vector of all branches,
    /// in which this one's has the stretch `own` and the trunk's starts at `trunk`.
    pub(super) fn localise(&mut self, places: &[u32], own: Range<u32>, trunk: u32) {
        let mut slots = Vec::new();
        for entry in &mut self.below {
            let place = places[*entry as usize];
            if own.contains(&place) {
                *entry = place - own.start;
                continue;
            }
            let outside = (place - trunk) as usize;
            slots.resize(slots.len().max(outside + 1), NONE);
            if slots[outside] == NONE {
                slots[outside] = (own.len() + self.border.len()) as u32;
                self.border.push(outside as u32);
            }
            *entry = slots[outside];
        }
        self.pivots = Vec::new();
    }
}

impl<E: Element> Branch<E> {
    /// Each triangle sets aside room for so many `entries`.
    pub(super) fn new(triangles: usize, entries: usize) -> Self {
        let triangle = |_| Triangle {
            blocks: vec![Vec::with_capacity(entries)],
            below: Vec::new(),
            pivots: Vec::new(),
            border: Vec::new(),
        };
        Self {
            panels: Vec::new(),
            triangles: (0..triangles).map(triangle).collect(),
            inverse: Vec::new(),
            pairs: Vec::new(),
            tally: PivotTally::NONE,
            tallest: 0,
        }
    }

    /// Adds the pivots of a strip, below whose diagonal block lie the rows and columns `rest`.
    pub(super) fn store(&mut self, done: &Eliminated<E>, rest: [&[u32]; 2]) {
        let (height, inverse) = (done.strip.height, &done.pivots.inverse);
        let (first, width) = (self.inverse.len() as u32, inverse.len());
        if width == 0 {
            return;
        }
        let len = width * height - width * (width + 1) / 2;
        let Triangle { blocks, below, .. } = &self.triangles[0];
        let is_apart = len >= LARGE_PANEL && len > blocks[0].capacity() - blocks[0].len();
        let (block, offset) = if is_apart { (blocks.len(), 0) } else { (0, blocks[0].len()) };
        let below = below.len()..below.len() + height - width;
        self.panels.push(Panel { first, width: width as u32, below, block: block as u32, offset });
        for (side, triangle) in self.triangles.iter_mut().enumerate() {
            if is_apart {
                triangle.blocks.push(Vec::with_capacity(len));
            }
            let (values, source) =
                (&mut triangle.blocks[block], [&done.strip.lower, &done.strip.upper][side]);
            if values.capacity() - offset < len {
                values.reserve_exact(len + offset / 4);
            }
            let parts =
                (0..width).map(|j| (j, j + 1..width)).chain((0..width).map(|j| (j, width..height)));
            for (j, rows) in parts {
                let part = &source[j * height..][rows];
                match side {
                    0 => values.extend_from_slice(part),
                    _ => values.extend(part.iter().map(|&value| value * inverse[j])),
                }
            }
            let (pivots, failed) = done.names[side].split_at(width);
            triangle.pivots.extend_from_slice(pivots);
            triangle.below.extend_from_slice(failed);
            triangle.below.extend_from_slice(rest[side]);
        }
        self.inverse.extend_from_slice(inverse);
        self.pairs.extend(done.pivots.pairs.iter().map(|&(at, value)| (first + at, value)));
        self.tally.merge(done.pivots.tally);
        self.tallest = self.tallest.max(height - width);
    }

    pub(super) fn bytes(&self) -> usize {
        let triangle = |triangle: &Triangle<E>| {
            let values: usize = triangle.blocks.iter().map(Vec::capacity).sum();
            values * size_of::<E>() + 4 * (triangle.below.capacity() + triangle.border.len())
        };
        let own = size_of_val(&self.panels[..])
            + size_of_val(&self.inverse[..])
            + size_of_val(&self.pairs[..]);
        own + self.triangles.iter().map(triangle).sum::<usize>()
    }
}
