//! The system that the steps run on, and the set-ups on it, which later jobs may share.

use std::borrow::Cow;
use std::sync::Arc;

use serde_json::Value;

use super::request::{Numbering, block_for};
use crate::base::{Choice, Code, Error, Reservation, Result};
use crate::compose::schur::in_block_a;
use crate::linalg::{Analysis, Context, Scalar, Team, zeros};
use crate::methods::{Class, Info};
use crate::precond::{self, AnalysedMatrix, Hints, Preconditioner};
use crate::solve::cache::Key;
use crate::solve::policy::Step;
use crate::solve::policy::numbering::{better_order, factors_first};
use crate::solve::pose::Posed;
use crate::solve::{Inputs, Job, SetupCache};
use crate::spec::Reference;

/// A multiple of the user's matrix, renumbered if that makes products faster.
pub(super) struct ScaledSystem<T> {
    shared: Arc<Renumbered<T>>,
    cache: Option<CacheAccess>,
    pub(super) memory: Option<Reservation>,
    /// The multiple of the caller's matrix that this is.
    pub(super) factor: f64,
}

struct Renumbered<T> {
    subject: AnalysedMatrix<T>,
    order: Option<Arc<Renumbering>>,
}

struct Renumbering {
    /// The user's index of each unknown.
    old: Vec<u32>,
    /// The other way round.
    new: Vec<u32>,
}

/// A finished preconditioner, and what its set-up had to say.
pub(super) struct BuiltSetUp<T> {
    pub(super) m: Arc<dyn Preconditioner<T>>,
    pub(super) choice: Choice,
    pub(super) warnings: Vec<String>,
}

/// Where the set-ups of one job's matrix are kept.
pub(super) struct CacheAccess {
    cache: Arc<SetupCache>,
    key: Key,
    inputs: Inputs,
}

impl CacheAccess {
    pub(super) fn new(cache: &Arc<SetupCache>, posed: &Posed, job: &Job) -> Self {
        let vectors = [&posed.nullspace, &posed.near_nullspace, &posed.mesh.coordinates];
        let key = Key::new(&job.cx.team, &posed.matrix, vectors.map(Clone::clone).into())
            .then("", posed.mesh.gradient.clone());
        Self { cache: Arc::clone(cache), key, inputs: job.inputs.clone() }
    }

    /// The key of the preconditioner `choice` for a method.
    fn key_of(&self, choice: &Choice, method: Info) -> Key {
        let recipe = Value::from(choice.clone());
        let mentioned = Reference::all_in(&recipe);
        let operands = mentioned.iter().flat_map(|(reference, _)| {
            self.inputs
                .iter()
                .filter(move |input| input.0 == reference)
                .map(|input| input.1.clone())
        });
        let is_for_block = method.class == Class::SaddlePoint;
        self.key.then(&format!("{recipe}{:?}{is_for_block}", method.need), operands)
    }
}

impl<T: Scalar> ScaledSystem<T> {
    pub(super) fn new(
        scaled: AnalysedMatrix<T>,
        numbering: Numbering,
        mut cache: Option<CacheAccess>,
        cx: &Context,
    ) -> Result<Self> {
        if let Some(CacheAccess { key, .. }) = &mut cache {
            let Hints { grid, block_size, split, model, scale, .. } = &scaled.hints;
            *key =
                key.then(&format!("{:?}", (grid, block_size, split, model, scale, numbering)), []);
        }
        let known = cache.as_ref().and_then(|at| at.cache.get::<Renumbered<T>>(&at.key));
        let order = match &known {
            Some(known) => known.order.clone(),
            None if numbering == Numbering::Kept => None,
            None if numbering == Numbering::AsPlanned && factors_first(&scaled, cx) => None,
            None => better_order(&scaled, cx).map(Renumbering::of),
        };
        let (bytes, copies) = (scaled.matrix.bytes(), copies(&scaled, order.is_some()));
        let memory = Some(cx.reserve(copies * bytes, "a working copy of the matrix")?);
        let shared = known.unwrap_or_else(|| {
            let renumbered = Arc::new(Renumbered::new(scaled, order, &cx.team));
            if let Some(CacheAccess { cache, key, .. }) = &cache {
                cache.put(key.clone(), Arc::clone(&renumbered), (1 + copies) * bytes);
            }
            renumbered
        });
        Ok(Self { factor: shared.subject.hints.scale, shared, cache, memory })
    }

    /// The system of a matrix with this one's pattern, in its numbering and with its analyses.
    pub(super) fn with_values(&self, scaled: AnalysedMatrix<T>, cx: &Context) -> Result<Self> {
        let order = self.shared.order.clone();
        let bytes = copies(&scaled, order.is_some()) * scaled.matrix.bytes();
        let memory = Some(cx.reserve(bytes, "a working copy of the matrix")?);
        let mut renumbered = Renumbered::new(scaled, order, &cx.team);
        renumbered.subject.of_pattern = self.subject().of_pattern.clone();
        Ok(Self {
            factor: renumbered.subject.hints.scale,
            shared: Arc::new(renumbered),
            cache: None,
            memory,
        })
    }

    pub(super) fn subject(&self) -> &AnalysedMatrix<T> {
        &self.shared.subject
    }

    pub(super) fn is_renumbered(&self) -> bool {
        self.shared.order.is_some()
    }

    /// `factor·v` in this system's numbering.
    pub(super) fn enter<'v>(&self, team: &Team, v: Cow<'v, [T]>, factor: f64) -> Cow<'v, [T]> {
        renumber(self.shared.order.as_ref().map(|order| &order.old[..]), team, v, factor)
    }

    /// `factor·v` in the user's numbering.
    pub(super) fn leave(&self, team: &Team, v: Cow<[T]>, factor: f64) -> Vec<T> {
        renumber(self.shared.order.as_ref().map(|order| &order.new[..]), team, v, factor)
            .into_owned()
    }

    /// The preconditioner of `step`, its memory, and whether an earlier job built it.
    pub(super) fn set_up(
        &self,
        step: &Step,
        method: Info,
        cx: &Context,
    ) -> Result<(Arc<BuiltSetUp<T>>, Reservation, bool)> {
        let choice = &step.preconditioner;
        // An inner solve may hold memory of the job that prepared it, so it ends with that job.
        let cache = self.cache.as_ref().filter(|_| !precond::properties(choice).varies);
        let cache = cache.map(|at| (&at.cache, at.key_of(choice, method)));
        if let Some(known) = cache.as_ref().and_then(|(cache, key)| cache.get::<BuiltSetUp<T>>(key))
        {
            let memory = cx.reserve(known.m.bytes(), &format!("the `{choice}` preconditioner"))?;
            return Ok((known, memory, true));
        }
        if let Some(refusal) = cache.as_ref().and_then(|(cache, key)| cache.get::<Error>(key)) {
            return Err(Error::clone(&refusal));
        }
        let block = block_for(self.subject(), &step.method, &cx.team);
        let a = block.as_ref().unwrap_or(self.subject());
        let (built, warnings) = cx.with_own_warnings(|| precond::build(choice, a, method.need, cx));
        let built = built.map_err(|error| if block.is_some() { in_block_a(error) } else { error });
        let built = built.inspect_err(|error| {
            // These would only be found again, and at the cost of an ordering or more.
            if let (Some((cache, key)), Code::LimitExceeded | Code::SetupFailed) =
                (&cache, error.code)
            {
                cache.put(key.clone(), Arc::new(error.clone()), 0);
            }
        })?;
        let set_up = Arc::new(BuiltSetUp { m: built.m, choice: built.choice, warnings });
        if let Some((cache, key)) = cache {
            cache.put(key, Arc::clone(&set_up), set_up.m.bytes());
        }
        Ok((set_up, built._memory, false))
    }
}

/// How many copies of its matrix a system holds beside the user's.
fn copies<T>(scaled: &AnalysedMatrix<T>, is_renumbered: bool) -> u64 {
    u64::from(is_renumbered) + u64::from(scaled.hints.scale != 1.0)
}

impl Renumbering {
    fn of(old: Vec<u32>) -> Arc<Self> {
        let mut new = zeros(old.len());
        old.iter().enumerate().for_each(|(k, &i)| new[i as usize] = k as u32);
        Arc::new(Self { old, new })
    }
}

impl<T: Scalar> Renumbered<T> {
    fn new(subject: AnalysedMatrix<T>, order: Option<Arc<Renumbering>>, team: &Team) -> Self {
        let Some(Renumbering { old, .. }) = order.as_deref() else {
            return Self { subject, order };
        };
        let analysis = Analysis {
            unequal_pair: None,
            grid: None,
            bandwidth: old.len() - 1,
            ..subject.analysis(team).clone()
        };
        let matrix = subject.matrix.select(team, old, old);
        let mut hints = subject.hints;
        for vector in hints.nullspace.iter_mut().chain(&mut hints.near_nullspace) {
            *vector = gather(team, old, vector);
        }
        hints.geometry = hints.geometry.select(team, old);
        let mut renumbered = AnalysedMatrix::new(matrix, hints).analysed(Arc::new(analysis));
        // Nothing has been factored, so all that is known of the pattern holds in any order.
        renumbered.of_pattern = subject.of_pattern;
        Self { subject: renumbered, order }
    }
}

fn gather<T: Scalar>(team: &Team, order: &[u32], v: &[T]) -> Vec<T> {
    team.tabulate(order.len(), |k| v[order[k] as usize])
}

fn renumber<'v, T: Scalar>(
    order: Option<&[u32]>,
    team: &Team,
    mut v: Cow<'v, [T]>,
    factor: f64,
) -> Cow<'v, [T]> {
    if let Some(order) = order {
        v = gather(team, order, &v).into();
    }
    if factor != 1.0 {
        team.scale(T::real(factor), v.to_mut());
    }
    v
}
