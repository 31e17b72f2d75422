//! A least-squares problem under the attempt loop: each approach becomes one attempt or a few.

use std::collections::VecDeque;

use super::factored;
use super::iterative::{ScaledRun, Scales};
use super::state::LeastSquaresAttempts;
use crate::base::{Choice, Result};
use crate::linalg::Scalar;
use crate::methods::Reason;
use crate::solve::attempts::Attempted;
use crate::solve::policy::Step;
use crate::solve::policy::least_squares::{Approach, fallbacks};
use crate::solve::{Attempt, Job};

/// What is left to try.
pub(super) struct Agenda {
    approaches: VecDeque<Approach>,
    has_fallbacks: bool,
    /// The attempts of the present approach. The first is under way.
    items: VecDeque<AgendaItem>,
}

enum AgendaItem {
    Factor { most_flops: f64, is_narrowed: bool, why: &'static str },
    Iterate { method: Choice, run: ScaledRun, kept: u64 },
}

impl Agenda {
    pub(super) fn new(first: Approach) -> Self {
        Self { approaches: [first].into(), has_fallbacks: false, items: VecDeque::new() }
    }
}

impl<T: Scalar> LeastSquaresAttempts<T> {
    fn items(&mut self, approach: Approach, job: &Job) -> Result<VecDeque<AgendaItem>> {
        Ok(match approach {
            Approach::Factor { most_flops, why } => {
                let kinds =
                    factored::has_wide_gap(&self.a).then_some(true).into_iter().chain([false]);
                kinds
                    .map(|is_narrowed| AgendaItem::Factor { most_flops, is_narrowed, why })
                    .collect()
            }
            Approach::Iterate { method, scaling, is_rescued } => {
                let item = |run| AgendaItem::Iterate {
                    method: method.clone(),
                    run,
                    kept: is_rescued.into(),
                };
                self.scalings(scaling, is_rescued, job)?.into_iter().map(item).collect()
            }
        })
    }
}

impl<T: Scalar> Attempted for LeastSquaresAttempts<T> {
    fn next_step(&mut self, _: &[Attempt], job: &Job) -> Result<Option<Step>> {
        let limit = job.spec.stop.max_iterations.max(1);
        let open = || self.columns.iter().filter(|column| column.is_open());
        if !open().any(|column| column.iterations < limit) {
            return Ok(None);
        }
        // Another scaling is no cure for too few iterations.
        if open().all(|column| column.reason == Reason::MaxIterations) {
            self.agenda.items.retain(|item| matches!(item, AgendaItem::Factor { .. }));
        }
        if self.agenda.items.is_empty() {
            if self.agenda.approaches.is_empty()
                && !std::mem::replace(&mut self.agenda.has_fallbacks, true)
            {
                self.agenda.approaches = fallbacks(job.spec, self.has_factored).into();
            }
            let Some(approach) = self.agenda.approaches.pop_front() else { return Ok(None) };
            self.agenda.items = self.items(approach, job)?;
        }
        Ok(self.agenda.items.front().map(|item| match item {
            AgendaItem::Factor { why, .. } => Step::new("direct", "direct", why),
            AgendaItem::Iterate { method, run: ScaledRun { scales, why, .. }, .. } => {
                match scales {
                    Scales::None => Step::new(method.clone(), "none", why),
                    Scales::Rows(_) => {
                        Step::new(method.clone().with("side", "left"), "jacobi", why)
                    }
                    Scales::Columns(_) => {
                        Step::new(method.clone().with("side", "right"), "jacobi", why)
                    }
                }
            }
        }))
    }

    fn attempt(
        &mut self,
        _: &Step,
        index: usize,
        attempt: &mut Attempt,
        job: &mut Job,
    ) -> Result<()> {
        match self.agenda.items.pop_front() {
            Some(AgendaItem::Factor { most_flops, is_narrowed, .. }) => {
                self.factor((most_flops, is_narrowed), index, attempt, job)
            }
            Some(AgendaItem::Iterate { run, kept, .. }) => {
                if run.is_last_resort {
                    job.cx.warn(
                        "if many x fit equally well, this one may not be the shortest, as the \
                         columns had to be scaled",
                    );
                }
                self.iterate((&run.scales, kept), index, attempt, job)
            }
            None => Ok(()),
        }
    }

    fn has_answer(&self) -> bool {
        self.columns.iter().any(|column| column.measured.is_some())
    }
}
