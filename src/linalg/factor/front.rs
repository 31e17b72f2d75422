//! Assembles one front and eliminates its unknowns, strip by strip.
//!
//! Pivots are sought inside a strip. A column that finds none joins the next strip, and after the
//! last it goes to the parent. So no exchange ever reaches back into a finished strip.

use std::ops::Range;
use std::sync::Mutex;

use super::assemble::{Contribution, Placed};
use super::branch::Branch;
use super::element::Element;
use super::numeric::Multifrontal;
use super::strip::{Strip, StripPivots, strip_width};
use super::{ldlt, lu};
use crate::base::{Result, lock};
use crate::linalg::Symmetry;
use crate::linalg::disjoint::Disjoint;

/// A front of this order is worth sharing among threads, and polling in.
const LARGE: usize = 256;

/// A strip whose pivots have been eliminated.
pub(super) struct Eliminated<E> {
    pub(super) strip: Strip<E>,
    /// L·D for a symmetric matrix. LU has its like in the strip.
    scaled: Vec<E>,
    pub(super) pivots: StripPivots<E>,
    /// The rows and the columns of its diagonal block, pivots first. Symmetry leaves out columns.
    pub(super) names: [Vec<u32>; 2],
}

impl<E: Element> Eliminated<E> {
    fn update(&self, later: &mut Strip<E>) {
        let right = if self.scaled.is_empty() { &self.strip.upper } else { &self.scaled };
        later.update(&self.strip.lower, right, self.strip.height, self.pivots.inverse.len());
    }

    fn failed(&self, side: usize) -> &[u32] {
        self.names[side].get(self.pivots.inverse.len()..).unwrap_or_default()
    }
}

/// Cuts `columns` into about equal parts of at most `widest`.
pub(super) fn cut(columns: Range<usize>, widest: usize) -> impl Iterator<Item = Range<usize>> {
    let width = columns.len().div_ceil(columns.len().div_ceil(widest).max(1)).next_multiple_of(4);
    let end = columns.end;
    columns.step_by(width.max(1)).map(move |first| first..end.min(first + width))
}

impl<E: Element> Multifrontal<'_, E> {
    /// Adds the factors of one supernode to `branch`. `positions` is scratch with an entry for each
    /// unknown. It is `None` if the factorisation has been given up.
    pub(super) fn front(
        &self,
        supernode: usize,
        children: Vec<Contribution<E>>,
        positions: &mut [u32],
        branch: &mut Branch<E>,
    ) -> Result<Option<Contribution<E>>> {
        let (node, below) = (&self.symbolic.supernodes[supernode], self.symbolic.below(supernode));
        let is_lu = !self.strategy.symmetry.is_mirrored();
        let delayed: usize = children.iter().map(|child| child.delayed[0].len()).sum();
        let (summed, order) = (delayed + node.width(), delayed + node.width() + below.len());
        self.account_for_delays(node, delayed)?;
        let names = [0, 1].map(|side| {
            let mut names = Vec::new();
            if side == 0 || is_lu {
                names.reserve_exact(order);
                children.iter().for_each(|child| names.extend_from_slice(&child.delayed[side]));
                names.extend(node.columns.clone());
                names.extend_from_slice(below);
            }
            names
        });
        (0..).zip(&names[0]).skip(delayed).for_each(|(at, &i)| positions[i as usize] = at);
        let widest = strip_width(order);
        let mut spans: Vec<_> = cut(0..summed, widest).collect();
        let pivot_strips = spans.len();
        spans.extend(cut(summed..order, widest));
        let mut strips = self.assemble(&names[0], delayed..summed, &spans, children, positions)?;

        let eliminate = |t: usize, strip: &mut Strip<E>, before: Option<&Eliminated<E>>| {
            let mut strip = std::mem::replace(strip, Strip::EMPTY);
            if let Some(before) = before.filter(|before| !before.failed(0).is_empty()) {
                strip = before.strip.tail(before.pivots.inverse.len(), &strip);
            }
            let own = |side: usize| {
                let carried = before.map_or(&[][..], |before| before.failed(side));
                [carried, names[side].get(spans[t].clone()).unwrap_or_default()].concat()
            };
            let is_final = t + 1 == pivot_strips && (below.is_empty() || !self.strategy.delays);
            self.eliminate(strip, [own(0), own(1)], is_final)
        };
        let mut current = eliminate(0, &mut strips[0], None);
        let branch = Mutex::new(branch);
        for t in 0..pivot_strips {
            let rest = names.each_ref().map(|names| names.get(spans[t].end..).unwrap_or_default());
            let (count, next) = (strips.len() - t - 1, Mutex::new(None));
            let later = Disjoint::new(&mut strips[t + 1..]);
            // The next strip is eliminated while the others are updated, so no thread waits for it.
            self.share(order, count + 1, &|k| {
                if k == count {
                    return lock(&branch).store(&current, rest);
                }
                // SAFETY: each `k` is handed out once.
                let strip = &mut unsafe { later.part(k..k + 1) }[0];
                current.update(strip);
                if k == 0 && t + 1 < pivot_strips {
                    *lock(&next) = Some(eliminate(t + 1, strip, Some(&current)));
                }
            })?;
            let share = spans[t].len() as f64 / summed as f64;
            if !self.goes_on(&current.pivots.tally, share * node.work()) {
                return Ok(None);
            }
            current = lock(&next).take().unwrap_or(current);
        }

        strips.drain(..pivot_strips);
        let delayed = [current.failed(0).to_vec(), current.failed(1).to_vec()];
        if !delayed[0].is_empty() {
            strips.insert(0, current.strip.tail(current.pivots.inverse.len(), &Strip::EMPTY));
            lock(&branch).tally.delayed += delayed[0].len();
        }
        Ok(Some(Contribution { parent: node.parent, supernode: supernode as u32, delayed, strips }))
    }

    /// The strips of a front with these rows, of which `own` are the supernode's.
    fn assemble(
        &self,
        rows: &[u32],
        own: Range<usize>,
        spans: &[Range<usize>],
        children: Vec<Contribution<E>>,
        positions: &[u32],
    ) -> Result<Vec<Strip<E>>> {
        let mut delayed = 0;
        let place = |child: Contribution<E>| {
            let first = delayed;
            delayed += child.delayed[0].len() as u32;
            let below = self.symbolic.below(child.supernode as usize);
            let targets = (first..delayed).chain(below.iter().map(|&i| positions[i as usize]));
            Placed::new(child.strips, targets.collect())
        };
        let children: Vec<_> = children.into_iter().map(place).collect();
        let mut strips: Vec<_> = spans.iter().map(|_| Strip::EMPTY).collect();
        let slots = Disjoint::new(&mut strips);
        self.share(rows.len(), spans.len(), &|k| {
            let (span, height) = (&spans[k], rows.len() - spans[k].start);
            let mut strip = Strip::zero(height, span.len(), self.lines.len() == 2);
            for (lines, values) in self.lines.iter().zip([&mut strip.lower, &mut strip.upper]) {
                for j in span.start.max(own.start)..span.end.min(own.end) {
                    let column = &mut values[(j - span.start) * height..][..height];
                    lines.load(rows[j], positions, span.start, column);
                }
            }
            children.iter().for_each(|child| child.add_to(&mut strip, span.clone()));
            // SAFETY: each `k` is handed out once.
            let slot = unsafe { slots.part(k..k + 1) };
            slot[0] = strip;
        })?;
        Ok(strips)
    }

    fn eliminate(
        &self,
        mut strip: Strip<E>,
        mut names: [Vec<u32>; 2],
        is_final: bool,
    ) -> Eliminated<E> {
        let ([rows, cols], threshold) = (&mut names, self.strategy.threshold);
        let (pivots, scaled) = match self.strategy.symmetry {
            symmetry if !symmetry.is_mirrored() => {
                (lu::eliminate(&mut strip, [rows, cols], threshold, is_final), Vec::new())
            }
            symmetry => ldlt::eliminate(
                &mut strip,
                rows,
                symmetry == Symmetry::Hermitian,
                threshold,
                is_final,
            ),
        };
        Eliminated { strip, scaled, pivots, names }
    }

    /// Runs the tasks of a front of this `order`, on the threads that have no subtree to work on.
    fn share(&self, order: usize, count: usize, task: &(dyn Fn(usize) + Sync)) -> Result<()> {
        if order < LARGE {
            (0..count).for_each(task);
            return Ok(());
        }
        self.cx.team.in_order(count, &|k| {
            if self.cx.poll().is_ok() {
                task(k);
            }
        });
        self.cx.poll()
    }
}
