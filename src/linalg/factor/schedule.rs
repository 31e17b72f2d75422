//! Cuts the tree of fronts into subtrees and a trunk, and finds the most memory that is ever live.
//! The cut depends on the tree alone, so the number of threads changes no sum.

use std::ops::Range;

use super::front::cut;
use super::strip::strip_width;
use super::supernodes::Supernode;
use crate::linalg::ordering::NONE;

/// No subtree has more work than one part in so many, so that threads finish together.
const SUBTREES: f64 = 24.0;
/// Less work than this, about a millisecond, is not worth a task.
const LEAST_WORK: f64 = 2e7;

pub(super) struct TreeSchedule {
    /// Stretches of supernodes that hold whole subtrees, those with the most work first.
    pub(super) subtrees: Vec<Range<usize>>,
    /// All other supernodes, in postorder.
    pub(super) trunk: Vec<u32>,
    pub(super) work: f64,
    pub(super) flops: f64,
    /// The entries of one triangular factor.
    pub(super) entries: f64,
    /// The most entries that it and the fronts have at once, on any number of threads.
    pub(super) peak_entries: f64,
    /// The row indices of all panels.
    pub(super) indices: f64,
}

/// The entries in the strips of a front that hold pivots and in the others, and those in one strip.
fn front_entries(node: &Supernode) -> [f64; 3] {
    let (width, height, widest) = (node.width(), node.height(), strip_width(node.height()));
    let entries =
        |columns| cut(columns, widest).map(|span| span.len() * (height - span.start)).sum();
    [entries(0..width), entries(width..height), width.min(widest) * height]
        .map(|count: usize| count as f64)
}

impl TreeSchedule {
    pub(super) fn of(nodes: &[Supernode]) -> Self {
        let mut below: Vec<f64> = nodes.iter().map(Supernode::work).collect();
        let work: f64 = below.iter().sum();
        for (s, node) in nodes.iter().enumerate().filter(|node| node.1.parent != NONE) {
            below[node.parent as usize] += below[s];
        }
        let most = (work / SUBTREES).max(LEAST_WORK);
        let (mut tasks, mut trunk, mut first) = (Vec::<(Range<usize>, f64)>::new(), Vec::new(), 0);
        for (s, node) in nodes.iter().enumerate() {
            if below[s] > most {
                trunk.push(s as u32);
            } else if below.get(node.parent as usize).is_some_and(|&above| above <= most) {
                continue;
            } else if let Some(task) =
                tasks.last_mut().filter(|task| task.0.end == first && task.1 + below[s] <= most)
            {
                *task = (task.0.start..s + 1, task.1 + below[s]);
            } else {
                tasks.push((first..s + 1, below[s]));
            }
            first = s + 1;
        }
        // A task for each twig of a long trunk would cost more than it saves.
        for (twigs, _) in tasks.extract_if(.., |task| task.1 < most / 64.0) {
            trunk.extend(twigs.start as u32..twigs.end as u32);
        }
        trunk.sort_unstable();
        tasks.sort_by(|a, b| b.1.total_cmp(&a.1));
        let subtrees: Vec<_> = tasks.into_iter().map(|task| task.0).collect();

        let mut handed_up = vec![0.0; nodes.len()];
        // What stays after some supernodes are factored in turn, and the most on the way.
        let mut simulate = |order: &mut dyn Iterator<Item = usize>, is_set_aside: bool| {
            let (mut stored, mut stack, mut peak) = (0.0, 0.0, 0.0f64);
            for s in order {
                let [pivots, rest, strip] = front_entries(&nodes[s]);
                // While it is eliminated: two strips of L·D, a copy of L, and a packed operand.
                let extra = f64::max(0.0, 4.0 * strip - handed_up[s]);
                peak = peak
                    .max(if is_set_aside { 0.0 } else { stored } + stack + pivots + rest + extra);
                (stored, stack) = (stored + nodes[s].entries() as f64, stack + rest - handed_up[s]);
                if let Some(sum) = handed_up.get_mut(nodes[s].parent as usize) {
                    *sum += rest;
                }
            }
            (stored + stack, if is_set_aside { stored + peak } else { peak })
        };
        let (mut left, mut side_by_side) = (0.0, 0.0);
        for subtree in &subtrees {
            let (stays, peak) = simulate(&mut subtree.clone(), true);
            (left, side_by_side) = (left + stays, side_by_side + peak);
        }
        let in_trunk = left + simulate(&mut trunk.iter().map(|&s| s as usize), false).1;
        let panels = |node: &Supernode| node.width().div_ceil(strip_width(node.height()));
        Self {
            subtrees,
            trunk,
            work,
            flops: nodes.iter().map(Supernode::flops).sum(),
            entries: nodes.iter().map(|node| node.entries() as f64).sum(),
            peak_entries: in_trunk.max(side_by_side),
            indices: nodes.iter().map(|node| (panels(node) * (node.height() + 10)) as f64).sum(),
        }
    }
}
