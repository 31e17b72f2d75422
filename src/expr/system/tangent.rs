//! The Jacobian at one point: its stored entries, and all of it as an operator.

use std::sync::{Arc, Mutex};

use super::pattern::{JacobianPlan, Source};
use super::{NodeKind, NonlinearSystem, arguments, is_worth_polling};
use crate::base::{Result, lock};
use crate::expr::functions::chain;
use crate::linalg::{Context, Csr, Operator, Team, zeros};

/// The exact Jacobian, applied stage by stage.
pub(crate) struct Tangent {
    plan: Arc<JacobianPlan>,
    /// For each leaf, the derivative of its stage by it.
    weights: Vec<Vec<f64>>,
    /// A vector for each stage.
    scratch: Mutex<Vec<Vec<f64>>>,
}

impl NonlinearSystem {
    /// The memory that [`Self::linearise`] needs. The first call finds the Jacobian's pattern.
    pub(crate) fn jacobian_bytes(&mut self, cx: &Context) -> Result<u64> {
        let plan = self.plan(cx)?;
        let stored = plan.patterns.iter().map(|p| Csr::<f64>::bytes_for(3 * p.rows(), p.nnz()));
        let weights = self.nodes.iter().filter(|node| node.varies()).map(|n| 8 * n.len as u64);
        Ok(stored.chain(weights).sum())
    }

    /// The Jacobian at `u` without its dense terms, and if it has any, the whole as an operator.
    pub(crate) fn linearise(
        &mut self,
        cx: &Context,
        u: &[f64],
    ) -> Result<(Csr<f64>, Option<Tangent>)> {
        let tangent = self.tangent(cx, u)?;
        let stored = tangent.stored(cx)?;
        Ok((stored, (!tangent.plan.is_whole()).then_some(tangent)))
    }

    fn plan(&mut self, cx: &Context) -> Result<Arc<JacobianPlan>> {
        let plan =
            self.plan.clone().map_or_else(|| JacobianPlan::of(self, cx).map(Arc::new), Ok)?;
        Ok(Arc::clone(self.plan.insert(plan)))
    }

    /// Carries the derivative of each stage from its root down to its leaves.
    pub(super) fn tangent(&mut self, cx: &Context, u: &[f64]) -> Result<Tangent> {
        let plan = self.plan(cx)?;
        self.sweep(cx, u)?;
        let nodes = &self.nodes;
        let mut weights = vec![Vec::new(); nodes.len()];
        self.roots.iter().for_each(|&root| weights[root] = vec![1.0; nodes[root].len]);
        for (id, node) in nodes.iter().enumerate().rev() {
            if is_worth_polling(id, node) {
                cx.poll()?;
            }
            match &node.kind {
                NodeKind::Apply(function, ids) => {
                    let (own, given) = (std::mem::take(&mut weights[id]), arguments(nodes, ids, u));
                    let at =
                        |i| given.map(|all| all.get(i).or(all.first()).copied().unwrap_or(0.0));
                    for (k, &argument) in
                        ids.iter().enumerate().filter(|(_, a)| nodes[**a].varies())
                    {
                        weights[argument] = zeros(node.len);
                        cx.team.for_chunks(&mut weights[argument], 4, |range, out| {
                            for (i, out) in range.zip(out) {
                                *out = chain(own[i], (function.slopes)(at(i), node.values[i])[k]);
                            }
                        });
                    }
                }
                NodeKind::Product(_, argument)
                    if !matches!(nodes[*argument].kind, NodeKind::Unknowns(_)) =>
                {
                    weights[*argument] = vec![1.0; nodes[*argument].len];
                }
                _ => {}
            }
        }
        let scratch = Mutex::new(plan.stages.iter().map(|stage| zeros(stage.len)).collect());
        Ok(Tangent { plan, weights, scratch })
    }
}

impl Tangent {
    /// The stored terms of F, built up from the innermost stage.
    fn stored(&self, cx: &Context) -> Result<Csr<f64>> {
        let JacobianPlan { stages, patterns, .. } = &*self.plan;
        let mut entries: Vec<Vec<f64>> = vec![Vec::new(); stages.len()];
        for (s, stage) in stages.iter().enumerate().rev() {
            let (pattern, mut values) = (&patterns[s], zeros(patterns[s].nnz()));
            let mut left = &mut values[..];
            let ranges = cx.team.map_ranges(stage.len, pattern.row_weight(), |rows| rows);
            let mut pieces = Vec::new();
            for rows in ranges {
                let len = pattern.span(rows.end - 1).end - pattern.span(rows.start).start;
                pieces.push((rows, left.split_off_mut(..len).expect("the rows cover the entries")));
            }
            cx.team.for_items(&mut pieces, |_, (rows, values)| {
                if cx.poll().is_ok() {
                    for i in rows {
                        let row = values.split_off_mut(..pattern.span(i).len());
                        self.add_row(s, i, &entries, row.expect("the piece covers its rows"));
                    }
                }
            });
            cx.poll()?;
            entries[s] = values;
        }
        Ok(patterns[0].with_values(entries.swap_remove(0)))
    }

    /// Adds the stored terms of row `i` of stage `s` to `row`, given the later stages' `entries`.
    fn add_row(&self, s: usize, i: usize, entries: &[Vec<f64>], row: &mut [f64]) {
        let JacobianPlan { stages, patterns, .. } = &*self.plan;
        let (columns, is_full) = (patterns[s].row(i).0, row.len() == patterns[s].cols());
        let mut add = |j: usize, value: f64| {
            row[if is_full { j } else { columns.partition_point(|&c| (c as usize) < j) }] += value;
        };
        let (terms, own) = stages[s].row(i);
        for term in terms.iter().filter(|term| term.is_stored) {
            let weight = self.weights[term.leaf][own];
            term.reads(own, |k, value| match term.source {
                Source::Unknowns(first) => add(first + k, weight * value),
                Source::Stage(inner) => {
                    let values = &entries[inner][patterns[inner].span(k)];
                    for (&j, &entry) in patterns[inner].row(k).0.iter().zip(values) {
                        add(j as usize, chain(weight * value, entry));
                    }
                }
            });
        }
    }
}

impl Operator<f64> for Tangent {
    fn rows(&self) -> usize {
        self.plan.stages[0].len
    }

    fn cols(&self) -> usize {
        self.plan.patterns[0].cols()
    }

    fn apply(&self, team: &Team, x: &[f64], y: &mut [f64]) {
        let mut scratch = lock(&self.scratch);
        for (s, stage) in self.plan.stages.iter().enumerate().rev() {
            let (own, later) = scratch.split_at_mut(s + 1);
            let out = if s == 0 { &mut *y } else { &mut own[s] };
            team.for_chunks(out, stage.weight(), |range, out| {
                for (i, out) in range.zip(out) {
                    let (terms, i) = stage.row(i);
                    *out = 0.0;
                    for term in terms {
                        let source = match term.source {
                            Source::Unknowns(first) => &x[first..],
                            Source::Stage(inner) => &later[inner - s - 1],
                        };
                        let image = term
                            .matrix
                            .as_ref()
                            .map_or_else(|| source[i], |m| m.row_dot(i, source));
                        *out += chain(self.weights[term.leaf][i], image);
                    }
                }
            });
        }
    }

    fn apply_adjoint(&self, team: &Team, x: &[f64], y: &mut [f64]) {
        let mut scratch = lock(&self.scratch);
        scratch[1..].iter_mut().for_each(|vector| team.clear(vector));
        team.clear(y);
        for (s, stage) in self.plan.stages.iter().enumerate() {
            let (own, later) = scratch.split_at_mut(s + 1);
            for (i, &given) in (if s == 0 { x } else { &own[s] }).iter().enumerate() {
                let (terms, i) = stage.row(i);
                for term in terms {
                    let target = match term.source {
                        Source::Unknowns(first) => &mut y[first..],
                        Source::Stage(inner) => &mut later[inner - s - 1],
                    };
                    let share = chain(self.weights[term.leaf][i], given);
                    term.reads(i, |k, value| target[k] += share * value);
                }
            }
        }
    }
}
