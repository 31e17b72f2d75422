//! Foresees the cost of nested dissection from one branch of it, with quick separators.

use std::borrow::Cow;

use super::compress::Compressed;
use super::separator::Bisection;
use super::tree::dense_flops;
use crate::base::Result;
use crate::linalg::Context;

/// A quick separator is larger than one that is searched for, by about this factor.
const ROUGHNESS: f64 = 1.28;

/// Roughly what a real Cholesky factorisation takes.
#[derive(Default)]
pub(crate) struct Sampled {
    pub(crate) entries: f64,
    pub(crate) flops: f64,
    /// The order of the largest front.
    pub(crate) tallest: f64,
}

impl Compressed {
    /// Cuts the graph, then one half, and so on. Each front stands for all those of its depth.
    pub(crate) fn sample(&self, cx: &Context) -> Result<Sampled> {
        let mut graph = self.core();
        let total = graph.weight() as f64;
        let mut sampled = Sampled::default();
        let mut add = |copies: f64, width: f64, height: f64| {
            sampled.entries += copies * width * (height - (width - 1.0) / 2.0);
            sampled.flops += copies * dense_flops(width, height);
            sampled.tallest = sampled.tallest.max(height);
        };
        let hubs = self.vertex_of.len() as f64 - total;
        add(1.0, hubs, hubs);
        let mut vertices = Vec::from_iter(0..graph.len() as u32);
        // The separators so far, as far as they touch the present part, and who is in that part.
        let (mut halo, mut depths) = (Vec::<u32>::new(), vec![0u32; self.graph.len()]);
        let (mut left, mut depth) = (total, 0);
        while graph.len() > 0 {
            cx.poll()?;
            let weight = graph.weight() as f64;
            let around: f64 = halo.iter().map(|&v| f64::from(self.graph.weights[v as usize])).sum();
            let cut = (graph.len() > 4).then(|| {
                let far = graph.outwards(0, u64::MAX)[graph.len() - 1];
                Bisection::grown(&graph, far)
            });
            let Some(cut) = cut.filter(|cut| cut.weights[0].min(cut.weights[1]) > 0) else {
                add(left / weight, weight, weight + around + hubs);
                break;
            };
            let width = cut.weights[2] as f64 / ROUGHNESS;
            add(left / weight, width, width + around / ROUGHNESS + hubs);
            left *= 1.0 - width / weight;
            // The heavier part, so that a small loose piece never stands for the whole.
            let part = cut.part(u8::from(cut.weights[1] > cut.weights[0]));
            halo.extend(cut.separator.iter().map(|&v| vertices[v as usize]));
            vertices = part.iter().map(|&v| vertices[v as usize]).collect();
            depth += 1;
            vertices.iter().for_each(|&v| depths[v as usize] = depth);
            halo.retain(|&v| self.graph.around(v).iter().any(|&u| depths[u as usize] == depth));
            graph = Cow::Owned(graph.among(&part));
        }
        Ok(sampled)
    }
}
