//! The way to the next level where nodes have several unknowns or several modes. Whole nodes are
//! aggregated, and each aggregate becomes a node with one unknown for each mode.

use super::aggregate::aggregate;
use super::galerkin::stays_sparse;
use super::hierarchy::{Space, Transfer};
use super::matrix::LevelMatrix::Blocks;
use super::prolong::DAMPING;
use super::{Coarsening, Settings};
use crate::base::Result;
use crate::linalg::{Bsr, Context, Csr, Scalar, Team, zeros};

/// `None` if the level does not coarsen. `inverse` is D⁻¹, and `radius` that of D⁻¹A.
pub(super) fn transfer<T: Scalar>(
    a: &Bsr<T>,
    (inverse, radius): (&Bsr<T>, f64),
    space: &Space<T>,
    settings: Settings,
    cx: &Context,
) -> Result<Option<Transfer<T>>> {
    let (team, size, count) = (&cx.team, a.shape()[0], space.modes.count);
    let nodes = a.pattern().rows();
    let bytes = 4 * Bsr::<T>::bytes_for(nodes, [size, count]) + 40 * a.pattern().nnz() as u64;
    let _memory = cx.reserve(bytes, "the `amg` hierarchy")?;
    let mut couplings = couplings(team, a);
    if settings.is_two_sided {
        couplings = couplings.hermitian_part(team);
    }
    let ones: Vec<f64> =
        couplings.diagonal(team).iter().map(|&d| if d > 0.0 { 1.0 / d } else { 0.0 }).collect();
    let aggregates = aggregate(team, &couplings, &ones, settings).0;
    cx.poll()?;
    if aggregates.count == 0 || 10 * aggregates.count * count.min(size) > 9 * a.rows() {
        return Ok(None);
    }
    let (tentative, modes) = space.modes.restrict(team, &aggregates, size);
    let mut sizes = zeros::<f64>(tentative.cols());
    for node in 0..nodes {
        for (k, block) in tentative.blocks(node) {
            for (row, size) in block.chunks_exact(count).zip(&space.sizes[node * size..]) {
                sizes[k * count..].iter_mut().zip(row).for_each(|(sum, q)| *sum += q.abs2() * size);
            }
        }
    }
    let smoothed = |a: &Bsr<T>, inverse: &Bsr<T>| {
        let (image, _memory) = a.product(&tentative, cx)?;
        let memory = cx.reserve(2 * image.bytes(), "the `amg` hierarchy")?;
        Ok::<_, crate::base::Error>((
            step(team, &tentative, DAMPING / radius, inverse, &image),
            memory,
        ))
    };
    let (mut pair, mut memory) = (None, Vec::new());
    if settings.coarsening == Coarsening::Smoothed {
        let (p, reserved) = smoothed(a, inverse)?;
        let r = if settings.self_adjoint {
            p.adjoint(team)
        } else {
            let _memory = cx.reserve(a.bytes(), "the `amg` hierarchy")?;
            smoothed(&a.adjoint(team), &inverse.adjoint(team))?.0.adjoint(team)
        };
        if stays_sparse(r.pattern(), a.pattern(), p.pattern()) {
            (pair, memory) = (Some((p, r)), vec![reserved]);
        }
    }
    let (p, r) = pair.unwrap_or_else(|| (tentative.clone(), tentative.adjoint(team)));
    let (mut coarse, reserved) = r.triple_product(a, &p, cx)?;
    memory.push(reserved);
    // A mode that an aggregate is too small for leaves an unknown that nothing is coupled to.
    sizes.iter_mut().filter(|size| **size == 0.0).for_each(|size| *size = 1.0);
    coarse.fill_diagonal(|i| T::real(sizes[i]));
    let space = Space { modes, sizes };
    Ok(Some(Transfer { p: Blocks(p), r: Blocks(r), a: Blocks(coarse), space, memory }))
}

/// The norm of each block of the matrix scaled to a unit diagonal, negated off the diagonal.
fn couplings<T: Scalar>(team: &Team, a: &Bsr<T>) -> Csr<f64> {
    let (size, diagonal) = (a.shape()[0], a.diagonal(team));
    let inverses: Vec<f64> = diagonal.iter().map(|d| 1.0 / d.abs().max(1e-150)).collect();
    let (nodes, weight) = (a.pattern().rows(), size * size * a.pattern().row_weight());
    let len = |i: usize| a.pattern().span(i).len();
    Csr::from_sized_rows(team, (nodes, nodes), weight, len, |i, columns, norms| {
        for ((j, block), (column, norm)) in a.blocks(i).zip(columns.iter_mut().zip(norms)) {
            let rows = block.chunks_exact(size).zip(&inverses[i * size..]).map(|(row, inverse)| {
                inverse
                    * row.iter().zip(&inverses[j * size..]).map(|(v, d)| v.abs2() * d).sum::<f64>()
            });
            (*column, *norm) =
                (j as u32, rows.sum::<f64>().sqrt() * if i == j { 1.0 } else { -1.0 });
        }
    })
}

/// `tentative − weight·D⁻¹·image`, where `image` is A·tentative, and so has all its places.
fn step<T: Scalar>(
    team: &Team,
    tentative: &Bsr<T>,
    weight: f64,
    inverse: &Bsr<T>,
    image: &Bsr<T>,
) -> Bsr<T> {
    let [size, count] = image.shape();
    Bsr::filled(team, image.pattern().clone(), image.shape(), |nodes, values| {
        let mut blocks = values.chunks_exact_mut(size * count);
        for i in nodes {
            let (own, inverse) =
                (tentative.blocks(i).next(), inverse.block(i, i).unwrap_or_default());
            for ((j, image), block) in image.blocks(i).zip(&mut blocks) {
                own.filter(|own| own.0 == j).inspect(|own| block.copy_from_slice(own.1));
                for (row, factors) in block.chunks_exact_mut(count).zip(inverse.chunks_exact(size))
                {
                    for (&factor, image) in factors.iter().zip(image.chunks_exact(count)) {
                        let factor = factor * weight;
                        row.iter_mut()
                            .zip(image)
                            .for_each(|(entry, &term)| *entry -= factor * term);
                    }
                }
            }
        }
    })
}
