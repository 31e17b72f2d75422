//! The system that the steps run on, and the set-ups on it, which later jobs may share.

use std::borrow::Cow;
use std::sync::Arc;

use serde_json::Value;

use super::Posed;
use super::request::leading_block;
use crate::base::{Choice, Code, Error, Reservation, Result};
use crate::linalg::ordering::local_order;
use crate::linalg::{Analysis, Context, Scalar, Team, zeros};
use crate::methods::{Class, Info};
use crate::precond::block::in_block_a;
use crate::precond::{self, Hints, Preconditioner, Subject, auto};
use crate::solve::Job;
use crate::solve::cache::Key;
use crate::spec::Reference;

/// A multiple of the user's matrix, renumbered if that makes products faster.
pub(super) struct Frame<T> {
    shared: Arc<Numbered<T>>,
    key: Option<Key>,
    _memory: Reservation,
}

struct Numbered<T> {
    subject: Subject<T>,
    /// The user's index of each unknown, and the other way round.
    order: Option<[Vec<u32>; 2]>,
}

/// A finished preconditioner, and what its set-up had to say.
pub(super) struct SetUp<T> {
    pub(super) m: Arc<dyn Preconditioner<T>>,
    pub(super) choice: Choice,
    pub(super) warnings: Vec<String>,
}

impl<T: Scalar> Frame<T> {
    pub(super) fn new(
        posed: &Posed,
        scaled: Subject<T>,
        may_renumber: bool,
        job: &Job,
    ) -> Result<Self> {
        let cx = job.cx;
        let key = job.cache.map(|_| {
            let Hints { grid, block_size, split, model, scale, .. } = &scaled.hints;
            let recipe = format!("{:?}", (grid, block_size, split, model, scale, may_renumber));
            let vectors = [&posed.nullspace, &posed.near_nullspace, &posed.mesh.coordinates];
            Key::new(&cx.team, &posed.matrix, vectors.map(Clone::clone).into())
                .then(&recipe, posed.mesh.gradient.clone())
        });
        let cache = job.cache.zip(key.as_ref());
        let known = cache.and_then(|(cache, key)| cache.get::<Numbered<T>>(key));
        let order = (may_renumber && known.is_none()).then(|| better_order(&scaled, cx)).flatten();
        let is_renumbered =
            order.is_some() || known.as_ref().is_some_and(|known| known.order.is_some());
        let copies = u64::from(is_renumbered) + u64::from(scaled.hints.scale != 1.0);
        let bytes = scaled.matrix.bytes();
        let _memory = cx.reserve(copies * bytes, "a working copy of the matrix")?;
        let shared = known.unwrap_or_else(|| {
            let numbered = Arc::new(Numbered::new(scaled, order, &cx.team));
            if let Some((cache, key)) = cache {
                cache.put(key.clone(), Arc::clone(&numbered), (1 + copies) * bytes);
            }
            numbered
        });
        Ok(Self { shared, key, _memory })
    }

    pub(super) fn subject(&self) -> &Subject<T> {
        &self.shared.subject
    }

    /// `factor·v` in this frame's numbering.
    pub(super) fn enter<'v>(&self, team: &Team, v: Cow<'v, [T]>, factor: f64) -> Cow<'v, [T]> {
        self.renumber(0, team, v, factor)
    }

    /// `factor·v` in the user's numbering.
    pub(super) fn leave(&self, team: &Team, v: Vec<T>, factor: f64) -> Vec<T> {
        self.renumber(1, team, v.into(), factor).into_owned()
    }

    fn renumber<'v>(
        &self,
        way: usize,
        team: &Team,
        mut v: Cow<'v, [T]>,
        factor: f64,
    ) -> Cow<'v, [T]> {
        if let Some(order) = &self.shared.order {
            v = gather(team, &order[way], &v).into();
        }
        if factor != 1.0 {
            team.scale(T::real(factor), v.to_mut());
        }
        v
    }

    /// The preconditioner `choice` for a method, its memory, and whether an earlier job built it.
    pub(super) fn set_up(
        &self,
        choice: &Choice,
        method: Info,
        job: &Job,
    ) -> Result<(Arc<SetUp<T>>, Reservation, bool)> {
        let cx = job.cx;
        let key = self.key.as_ref().map(|key| {
            let recipe = Value::from(choice.clone());
            let mentioned = Reference::all_in(&recipe);
            let operands = mentioned.iter().flat_map(|(reference, _)| {
                job.inputs
                    .iter()
                    .filter(move |input| input.0 == reference)
                    .map(|input| input.1.clone())
            });
            let is_for_block = method.class == Class::SaddlePoint;
            key.then(&format!("{recipe}{:?}{is_for_block}", method.need), operands)
        });
        let cache = job.cache.zip(key);
        if let Some(known) = cache.as_ref().and_then(|(cache, key)| cache.get::<SetUp<T>>(key)) {
            let memory = cx.reserve(known.m.bytes(), &format!("the `{choice}` preconditioner"))?;
            return Ok((known, memory, true));
        }
        if let Some(refusal) = cache.as_ref().and_then(|(cache, key)| cache.get::<Error>(key)) {
            return Err(Error::clone(&refusal));
        }
        let block = leading_block(self.subject(), method, &cx.team);
        let earlier = cx.take_warnings();
        let built =
            precond::build(choice, block.as_ref().unwrap_or(self.subject()), method.need, cx);
        let built = built.map_err(|error| if block.is_some() { in_block_a(error) } else { error });
        let warnings = cx.take_warnings();
        earlier.into_iter().for_each(|warning| cx.warn(warning));
        let built = built.inspect_err(|error| {
            // These would only be found again, and at the cost of an ordering or more.
            if let (Some((cache, key)), Code::LimitExceeded | Code::SetupFailed) =
                (&cache, error.code)
            {
                cache.put(key.clone(), Arc::new(error.clone()), 0);
            }
        })?;
        let set_up = Arc::new(SetUp { m: built.m, choice: built.choice, warnings });
        if let Some((cache, key)) = cache {
            cache.put(key, Arc::clone(&set_up), set_up.m.bytes());
        }
        Ok((set_up, built._memory, false))
    }
}

impl<T: Scalar> Numbered<T> {
    fn new(subject: Subject<T>, order: Option<Vec<u32>>, team: &Team) -> Self {
        let Some(order) = order else { return Self { subject, order: None } };
        let n = order.len();
        let mut inverse = zeros(n);
        order.iter().enumerate().for_each(|(new, &old)| inverse[old as usize] = new as u32);
        let analysis = Analysis {
            unequal_pair: None,
            grid: None,
            bandwidth: n - 1,
            ..subject.analysis(team).clone()
        };
        let matrix = subject.matrix.select(team, &order, &order);
        let mut hints = subject.hints;
        for vector in hints.nullspace.iter_mut().chain(&mut hints.near_nullspace) {
            *vector = gather(team, &order, vector);
        }
        hints.geometry = hints.geometry.select(team, &order);
        let subject = Subject::new(matrix, hints).analysed(Arc::new(analysis));
        Self { subject, order: Some([order, inverse]) }
    }
}

/// An order that makes products faster and keeps the unknowns of each node together.
fn better_order<T: Scalar>(a: &Subject<T>, cx: &Context) -> Option<Vec<u32>> {
    if a.grid(&cx.team).is_some() || auto::is_saddle_point(a, cx) {
        return None;
    }
    let order = local_order(&a.matrix)?;
    let size = a.hints.block_size.unwrap_or(a.analysis(&cx.team).block_size) as u32;
    let firsts = order.into_iter().filter(|i| i.is_multiple_of(size));
    Some(firsts.flat_map(|first| first..first + size).collect())
}

fn gather<T: Scalar>(team: &Team, order: &[u32], v: &[T]) -> Vec<T> {
    team.tabulate(order.len(), |k| v[order[k] as usize])
}
