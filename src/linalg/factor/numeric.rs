//! Factors the subtrees side by side, and then the trunk with all threads in each front.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use super::assemble::{Contribution, ScaledLines};
use super::branch::Branch;
use super::element::Element;
use super::strip::PivotTally;
use super::supernodes::Supernode;
use super::{Cost, Strategy, Symbolic};
use crate::base::{Reservation, Result, SetupProgress, lock};
use crate::linalg::ordering::{NONE, dense_flops};
use crate::linalg::{Context, Scalar, zeros};

/// The work between two polls: about a millisecond.
const POLL_WORK: f64 = 2e7;
/// The least time between two reports of progress.
const REPORT_SECONDS: f64 = 0.25;

/// One factorisation under way.
pub(super) struct Multifrontal<'a, E: Element> {
    pub(super) symbolic: &'a Symbolic,
    pub(super) strategy: Strategy,
    /// For the lower triangle, and for LU the upper.
    pub(super) lines: Vec<ScaledLines<'a, E::Wide>>,
    pub(super) cx: &'a Context<'a>,
    predicted: Cost,
    started: Instant,
    reported: Mutex<SetupProgress>,
    work_done: AtomicU64,
    is_given_up: AtomicBool,
    overrun: Mutex<Overrun>,
}

/// What delayed pivots have added to the prediction. Whole numbers add up alike in any order.
#[derive(Default)]
struct Overrun {
    flops: u64,
    factor_entries: u64,
    front_entries: u64,
    reserved: Vec<Reservation>,
}

/// A branch, and the contributions that it leaves for the trunk.
type Factored<E> = (Branch<E>, Vec<Contribution<E>>);

impl<'a, E: Element> Multifrontal<'a, E> {
    /// The branches of the subtrees and, last, that of the trunk. `None` if a pivot was too small.
    pub(super) fn run(
        symbolic: &'a Symbolic,
        strategy: Strategy,
        lines: Vec<ScaledLines<'a, E::Wide>>,
        cx: &'a Context<'a>,
    ) -> Result<Option<Vec<Branch<E>>>> {
        let predicted = symbolic.cost::<E::Wide>(strategy.symmetry, strategy.precision);
        let (work_done, is_given_up, overrun) = Default::default();
        // The factors have been reserved, beside all else that the job holds.
        let (flops, peak_bytes) = (predicted.flops, cx.team.limits().lease.used());
        let reported =
            Mutex::new(SetupProgress { share_done: 0.0, elapsed_s: 0.0, flops, peak_bytes });
        let this = Self {
            symbolic,
            strategy,
            lines,
            cx,
            predicted,
            started: Instant::now(),
            reported,
            work_done,
            is_given_up,
            overrun,
        };
        let (subtrees, spare) = (&symbolic.schedule.subtrees, Mutex::new(Vec::new()));
        let positions = || lock(&spare).pop().unwrap_or_else(|| zeros::<u32>(symbolic.rows()));
        let results: Vec<_> = subtrees.iter().map(|_| Mutex::new(Ok(None))).collect();
        cx.team.in_order(subtrees.len(), &|k| {
            let (nodes, mut positions) = (subtrees[k].clone(), positions());
            let entries =
                symbolic.supernodes[nodes.clone()].iter().map(|node| node.entries() - node.width());
            let branch = Branch::new(this.lines.len(), entries.sum());
            let result =
                this.branch(branch, &mut nodes.into_iter(), BTreeMap::new(), &mut positions);
            if result.is_err() {
                this.is_given_up.store(true, Relaxed);
            }
            *lock(&results[k]) = result;
            lock(&spare).push(positions);
        });
        let results = results.iter().map(|result| std::mem::replace(&mut *lock(result), Ok(None)));
        let (mut branches, mut waiting) = (Vec::new(), BTreeMap::<u32, Vec<_>>::new());
        for (branch, left) in results.collect::<Result<Vec<_>>>()?.into_iter().flatten() {
            branches.push(branch);
            left.into_iter().for_each(|child| waiting.entry(child.parent).or_default().push(child));
        }
        if this.is_given_up.load(Relaxed) {
            return Ok(None);
        }
        let mut nodes = symbolic.schedule.trunk.iter().map(|&node| node as usize);
        let trunk =
            this.branch(Branch::new(this.lines.len(), 0), &mut nodes, waiting, &mut positions())?;
        Ok(trunk.map(|(trunk, _)| {
            this.report(1.0);
            branches.into_iter().chain([trunk]).collect()
        }))
    }

    /// Factors `nodes`, which are in postorder. `waiting` has their children from other branches.
    fn branch(
        &self,
        mut branch: Branch<E>,
        nodes: &mut dyn Iterator<Item = usize>,
        mut waiting: BTreeMap<u32, Vec<Contribution<E>>>,
        positions: &mut [u32],
    ) -> Result<Option<Factored<E>>> {
        let (mut stack, mut unreported) = (Vec::<Contribution<E>>::new(), POLL_WORK);
        for node in nodes {
            if unreported >= POLL_WORK {
                self.cx.poll()?;
                unreported = 0.0;
                if self.is_given_up.load(Relaxed) {
                    return Ok(None);
                }
            }
            let own = stack.iter().rev().take_while(|child| child.parent as usize == node).count();
            let mut children = waiting.remove(&(node as u32)).unwrap_or_default();
            children.extend(stack.drain(stack.len() - own..));
            let Some(left) = self.front(node, children, positions, &mut branch)? else {
                return Ok(None);
            };
            stack.extend(Some(left).filter(|left| left.parent != NONE));
            unreported += self.symbolic.supernodes[node].work();
        }
        branch.triangles.iter_mut().for_each(|triangle| triangle.below.shrink_to_fit());
        Ok(Some((branch, stack)))
    }

    /// Notes that `work` is done, and says whether its pivots leave a reason to go on.
    pub(super) fn goes_on(&self, tally: &PivotTally, work: f64) -> bool {
        let before = self.work_done.fetch_add(work as u64, Relaxed) as f64;
        if (before / POLL_WORK) as u64 != ((before + work) / POLL_WORK) as u64 {
            self.report((before + work) / self.symbolic.schedule.work);
        }
        if tally.smallest < self.strategy.least_pivot {
            self.is_given_up.store(true, Relaxed);
        }
        !self.is_given_up.load(Relaxed)
    }

    /// Reports a share that has grown by a hundredth, if the last report is not too recent. The end
    /// is reported if anything was.
    fn report(&self, share_done: f64) {
        let (last, elapsed_s) = (&mut *lock(&self.reported), self.started.elapsed().as_secs_f64());
        let is_due =
            share_done >= last.share_done + 0.01 && elapsed_s >= last.elapsed_s + REPORT_SECONDS;
        if is_due || (share_done == 1.0 && (0.01..1.0).contains(&last.share_done)) {
            *last = SetupProgress { share_done, elapsed_s, ..*last };
            self.cx.report_setup(*last);
        }
    }

    /// Holds a front that `delayed` pivots have enlarged to the limits on work and memory.
    pub(super) fn account_for_delays(&self, node: &Supernode, delayed: usize) -> Result<()> {
        if delayed == 0 {
            return Ok(());
        }
        let (width, height, delayed) = (node.width() as f64, node.height() as f64, delayed as f64);
        let flops = dense_flops(width + delayed, height + delayed) - dense_flops(width, height);
        let (sides, entries) =
            (self.lines.len() as u64, (delayed * (height + delayed / 2.0)) as u64);
        let overrun = &mut *lock(&self.overrun);
        overrun.flops += flops as u64 * sides * if E::Wide::COMPLEX { 4 } else { 1 };
        overrun.factor_entries += sides * entries;
        overrun.front_entries = overrun.front_entries.max(sides * entries);
        let flops = self.predicted.flops + overrun.flops as f64;
        Cost { flops, ..self.predicted }.admit(self.strategy.most_flops)?;
        // The front, its children and its copy with the failed columns are alive at once.
        let bytes = (overrun.factor_entries + 3 * overrun.front_entries) * size_of::<E>() as u64;
        let step = self.predicted.peak_bytes / 16 + 1;
        while bytes > overrun.reserved.len() as u64 * step {
            overrun.reserved.push(Cost::reserve(step, self.cx)?);
        }
        Ok(())
    }
}
