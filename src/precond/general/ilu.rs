//! Incomplete LU by level of fill: M = L·D·U agrees with A on a pattern chosen beforehand.
//!
//! Level 0 is the pattern of A. An entry made from two of levels p and q has level p + q + 1.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::fill_budget::FillBudget;
use super::pivots::{Pivots, definite_if_needed};
use crate::base::Result;
use crate::linalg::{Context, Csr, Factors, RowWriter, Scalar, Team};
use crate::precond::{AnalysedMatrix, Info, Need, Preconditioner, Properties, Recipe};

#[derive(Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Ilu {
    /// The level of fill. 0 keeps the pattern of the matrix.
    level: u32,
}

impl Recipe for Ilu {
    const INFO: Info = Info {
        name: "ilu",
        summary: "Incomplete LU by level of fill: the usual choice for a nonsymmetric matrix.",
        needs: "a square matrix, best with a strong diagonal",
        source: "Meijerink and van der Vorst 1977; Watts 1981",
        symmetric: true,
    };

    fn properties(&self) -> Properties {
        Properties::default().renumbered_if(true)
    }

    fn bytes<T: Scalar>(&self, a: &AnalysedMatrix<T>) -> u64 {
        2 * a.matrix.bytes()
            + 4 * (a.rows() * size_of::<T>()) as u64
            + Factors::<T>::padding(a.rows())
    }

    fn build<T: Scalar>(
        &mut self,
        a: &AnalysedMatrix<T>,
        need: Need,
        cx: &Context,
    ) -> Result<Box<dyn Preconditioner<T>>> {
        let (team, matrix) = (&cx.team, &*a.matrix);
        let mut fill_budget = FillBudget::new(cx, "the fill of `ilu`", 2 * (8 + size_of::<T>()));
        let [mut lower, mut upper] = match self.level {
            0 => [matrix.strictly_lower(team), matrix.strictly_upper(team)],
            level => {
                pattern(matrix, level, &mut fill_budget)?.map(|levels| levels.map(|_| T::ZERO))
            }
        };
        let diagonal = definite_if_needed(a, need, cx, Self::INFO.name, |shift, pivots| {
            eliminate(team, matrix, shift, [&mut lower, &mut upper], pivots, &mut fill_budget)
        })?;
        Ok(Box::new(Factors::incomplete(team, lower, &diagonal, upper)))
    }
}

/// The strictly lower and strictly upper entries of at most `most` levels, each with its level.
fn pattern<T: Scalar>(
    a: &Csr<T>,
    most: u32,
    fill_budget: &mut FillBudget,
) -> Result<[Csr<u32>; 2]> {
    const ABSENT: u32 = u32::MAX;
    let (mut lower, mut upper) = (RowWriter::<u32>::new(), RowWriter::<u32>::new());
    let mut levels = vec![ABSENT; a.rows()];
    let (mut left, mut right) = (BinaryHeap::new(), Vec::new());
    for i in 0..a.rows() {
        let mut enter = |j: u32, level: u32, left: &mut BinaryHeap<_>, levels: &mut [u32]| {
            let known = &mut levels[j as usize];
            if *known == ABSENT && (j as usize) < i {
                left.push(Reverse(j));
            } else if *known == ABSENT && j as usize > i {
                right.push(j);
            }
            *known = level.min(*known);
        };
        a.row(i).0.iter().for_each(|&j| enter(j, 0, &mut left, &mut levels));
        while let Some(Reverse(k)) = left.pop() {
            let level = std::mem::replace(&mut levels[k as usize], ABSENT);
            lower.push(k as usize, level);
            if level < most {
                let (columns, others) = upper.row(k as usize);
                for (&j, &other) in columns.iter().zip(others).filter(|e| *e.1 < most - level) {
                    enter(j, level + other + 1, &mut left, &mut levels);
                }
                fill_budget.spend(columns.len())?;
            }
        }
        levels[i] = ABSENT;
        right.sort_unstable();
        fill_budget.hold(lower.nnz() + upper.nnz() + right.len())?;
        for j in right.drain(..).map(|j| j as usize) {
            upper.push(j, std::mem::replace(&mut levels[j], ABSENT));
        }
        lower.end_row();
        upper.end_row();
    }
    Ok([lower.finish(a.rows()), upper.finish(a.rows())])
}

/// Writes the factors of A + shift·diag(A) over the values of `lower` and `upper`, and returns D.
fn eliminate<T: Scalar>(
    team: &Team,
    a: &Csr<T>,
    shift: f64,
    [lower, upper]: [&mut Csr<T>; 2],
    pivots: &mut Pivots,
    fill_budget: &mut FillBudget,
) -> Result<Vec<T>> {
    let [mut row, mut diagonal, mut inverses] = [(); 3].map(|()| team.zeros::<T>(a.rows()));
    for i in 0..a.rows() {
        // Updates outside the pattern land in `row` too, and are wiped before that place is used.
        lower.row(i).0.iter().chain(upper.row(i).0).for_each(|&j| row[j as usize] = T::ZERO);
        row[i] = T::ZERO;
        a.entries(i).for_each(|(j, value)| row[j] = value);
        let (entry, mut work) = (row[i], 0);
        row[i] = entry * (1.0 + shift);
        for at in lower.span(i) {
            let k = lower.indices()[at] as usize;
            let factor = row[k];
            let (columns, values) = upper.row(k);
            let searched = 16 * (lower.span(i).len() + upper.span(i).len() + 1);
            if columns.len() > searched {
                // Walking a dense row for each short one would make the work quadratic.
                for &j in lower.row(i).0.iter().chain(&[i as u32]).chain(upper.row(i).0) {
                    if let Ok(at) = columns.binary_search(&j) {
                        row[j as usize] -= factor * values[at];
                    }
                }
            } else {
                upper.entries(k).for_each(|(j, value)| row[j] -= factor * value);
            }
            lower.values_mut()[at] = factor * inverses[k];
            work += columns.len().min(searched);
        }
        diagonal[i] = pivots.guard(a, i, entry, row[i])?;
        inverses[i] = diagonal[i].recip();
        for at in upper.span(i) {
            upper.values_mut()[at] = row[upper.indices()[at] as usize] * inverses[i];
        }
        fill_budget.spend(work)?;
    }
    pivots.check_finite(lower)?;
    pivots.check_finite(upper)?;
    Ok(diagonal)
}
