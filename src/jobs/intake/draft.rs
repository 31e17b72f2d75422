//! The slow half of intake, off the async threads: parse, read, look up, check and stage.

mod call;
mod vectors;

use std::collections::BTreeMap;
use std::sync::Arc;

use serde_json::Value;

use super::Submission;
use crate::base::{Control, Lease, json};
use crate::formats::{self, Contents};
use crate::jobs::cache::Decoded;
use crate::jobs::memory::json_bytes;
use crate::jobs::operands::{Reservations, block_on};
use crate::jobs::parts::{self, Mentions, part};
use crate::jobs::{ComparisonSpec, Jobs};
use crate::linalg::Matrix;
use crate::solve::{self, Demand, Inputs};
use crate::spec::{JobSpec, Reference};
use crate::store::{Admission, BlobRole, Fault, Holding, JobRecord, Outcome, Staged, encode};
use crate::store::{NumberField, ProblemFacts};
pub(in crate::jobs) use call::CallOperands;

/// Jobs that have passed every check, and lack only their identity.
#[derive(Default)]
pub(super) struct Draft {
    pub(super) is_comparison: bool,
    /// The comparison's name.
    pub(super) name: Option<String>,
    /// Each with the blobs that it is to hold.
    pub(super) jobs: Vec<(JobRecord, Vec<(BlobRole, String)>)>,
    /// Those of the blobs that are new.
    pub(super) blobs: Vec<Arc<Staged>>,
}

struct Operand {
    matrix: Matrix,
    /// Its blob, once it has one.
    key: Option<String>,
}

struct Drafter<'a> {
    jobs: &'a Jobs,
    submission: &'a Submission,
    reserved: Reservations<'a>,
    files: BTreeMap<&'a str, Contents>,
    operands: BTreeMap<Reference, Operand>,
    /// The uploads that were fitted to the matrix as vectors, each with what was done to it.
    fitted_uploads: BTreeMap<Reference, Vec<String>>,
    draft: Draft,
    /// What to keep ready once all is well.
    decoded: Vec<(String, Decoded)>,
}

impl Draft {
    pub(super) fn of(submission: &Submission, jobs: &Jobs, lease: &Arc<Lease>) -> Outcome<Self> {
        let mut reserved = Reservations::new(lease);
        let bytes = submission.spec.load(&mut reserved)?;
        let text = formats::decode_text(&bytes)?;
        let weight = json_bytes(&text);
        reserved.add(weight, "parsing this JSON body")?;
        let value = json::parse(&text)?;
        let mut drafter = Drafter::new(jobs, submission, reserved);
        if submission.is_comparison {
            drafter.add_comparison(ComparisonSpec::decode(value)?, weight)?;
        } else {
            let (mentions, outline) = (Mentions::of(&value), drafter.outline(&value));
            let spec = JobSpec::from_value(value)?;
            submission.parts.iter().try_for_each(|(name, _)| mentions.expect_used(name))?;
            drafter.add_job(spec, outline, &mentions, &text, weight)?;
        }
        drafter.decoded.into_iter().for_each(|(key, item)| jobs.memory.cache.put(&key, item));
        Ok(drafter.draft)
    }
}

impl<'a> Drafter<'a> {
    fn new(jobs: &'a Jobs, submission: &'a Submission, reserved: Reservations<'a>) -> Self {
        Self {
            jobs,
            submission,
            reserved,
            files: BTreeMap::new(),
            operands: BTreeMap::new(),
            fitted_uploads: BTreeMap::new(),
            draft: Draft { is_comparison: submission.is_comparison, ..Draft::default() },
            decoded: Vec::new(),
        }
    }

    fn add_comparison(&mut self, comparison: ComparisonSpec, weight: u64) -> Outcome<()> {
        let runs = 0..comparison.runs();
        self.reserved.add(weight.saturating_mul(runs.len() as u64), "this comparison")?;
        let mentions: Vec<_> = runs.clone().map(|k| Mentions::of(&comparison.job(k))).collect();
        for (name, _) in &self.submission.parts {
            mentions.iter().find(|run| run.uses(name)).unwrap_or(&mentions[0]).expect_used(name)?;
        }
        for k in runs {
            let value = comparison.job(k);
            let (text, outline) = (encode(&value), self.outline(&value));
            (JobSpec::from_value(value).map_err(Fault::from))
                .and_then(|spec| self.add_job(spec, outline, &mentions[k], &text, weight))
                .map_err(|fault| comparison.locate(k, fault))?;
        }
        self.draft.name = comparison.name;
        Ok(())
    }

    fn outline(&self, spec: &Value) -> ProblemFacts {
        ProblemFacts::outline(spec, |name| {
            self.submission.parts.iter().any(|(sent, _)| sent == name)
        })
    }

    fn add_job(
        &mut self,
        spec: JobSpec,
        outline: ProblemFacts,
        mentions: &Mentions,
        text: &str,
        weight: u64,
    ) -> Outcome<()> {
        let jobs = self.jobs;
        let seconds = jobs.limits.time_limit(&spec)?;
        let references = self.gather(mentions)?;
        let mut inputs = Inputs::new();
        for reference in &references {
            inputs.insert(reference.clone(), self.operands[reference].matrix.clone());
        }
        let control = Control::new(jobs.limits.threads());
        let environment = jobs.environment(control, Arc::clone(self.reserved.lease));
        let demand = solve::check(&spec, &inputs, &environment)?;
        let plan = self.plan(&spec, demand, weight, seconds)?;
        let problem = ProblemFacts {
            rows: Some(demand.equations),
            cols: demand.unknowns,
            nnz: demand.nonzeros,
            field: Some(NumberField::of(demand.is_complex)),
            ..outline
        };

        let blob = jobs.store.stage(text.len() as u64, |out| out.write_all(text.as_bytes()))?;
        let mut holdings = vec![(BlobRole::Spec, blob.key.clone())];
        for reference in references {
            let key = self.key_of(&reference)?;
            holdings.push((BlobRole::Input(reference), key));
        }
        let sent = self.submission.parts.iter().map(|(name, _)| name.clone());
        let record = JobRecord {
            name: spec.name.clone(),
            parts: sent.filter(|name| mentions.uses(name)).collect(),
            problem: Some(problem),
            stop: spec.stop.clone(),
            plan: Admission { warnings: self.warnings(mentions), ..plan },
            ..JobRecord::default()
        };
        self.decoded.push((blob.key.clone(), Decoded::Spec(Arc::new(spec), weight)));
        self.draft.blobs.push(blob);
        self.draft.jobs.push((record, holdings));
        Ok(())
    }

    fn plan(
        &self,
        spec: &JobSpec,
        demand: Demand,
        weight: u64,
        seconds: f64,
    ) -> Outcome<Admission> {
        let Demand { bytes, unknowns, nonzeros, .. } = demand;
        let (bytes, budget) = (bytes.saturating_add(weight), &self.jobs.memory.budget);
        let fits_here = bytes <= budget.limit();
        let JobSpec { priority, threads, .. } = *spec;
        let plan = Admission {
            priority,
            bytes,
            unknowns,
            nonzeros,
            solution_bytes: demand.solution_bytes(),
            threads,
            seconds,
            ..Admission::default()
        };
        if let Some(cluster) = &self.jobs.cluster {
            return cluster.place(spec, plan, demand.is_complex, fits_here);
        }
        solve::spread::expect_one_node(spec)?;
        if fits_here { Ok(plan) } else { Err(budget.refusal(bytes, "this job").into()) }
    }

    /// Brings in all that one spec reads, and says what that is.
    fn gather(&mut self, mentions: &Mentions) -> Outcome<Vec<Reference>> {
        let (submission, mut references) = (self.submission, Vec::new());
        for (name, upload) in submission.parts.iter().filter(|(name, _)| mentions.uses(name)) {
            if !self.files.contains_key(&**name) {
                let read = self.jobs.read(upload, &mut self.reserved);
                let contents = read.map_err(|fault| mentions.in_part(fault, name))?;
                let contents = parts::narrowed(name, contents, &upload.options);
                self.operands.insert(part(name), Operand::fresh(&contents.matrix));
                self.files.insert(name, contents);
            }
            references.push(part(name));
        }
        for (reference, pointer) in &mentions.references {
            if !matches!(reference, Reference::Part(_)) {
                self.look_up(reference).map_err(|fault| fault.at(pointer))?;
                references.push(reference.clone());
            }
        }
        self.fit_vectors(mentions)?;
        if let Some((supplier, wants_x0)) = mentions.supplier(|name| self.files.contains_key(name))
        {
            let wanted = [("rhs", BlobRole::Rhs), ("x0", BlobRole::X0)];
            for (name, role) in wanted.into_iter().take(1 + usize::from(wants_x0)) {
                if self.operands.contains_key(&part(name)) || self.carry(supplier, name, role)? {
                    references.push(part(name));
                }
            }
        }
        Ok(references)
    }

    /// Loads an uploaded matrix or an earlier solution, if the user may see it.
    fn look_up(&mut self, reference: &Reference) -> Outcome<()> {
        let (jobs, user) = (self.jobs, &self.submission.user);
        let held = match reference {
            _ if self.operands.contains_key(reference) => return Ok(()),
            Reference::Job(id) => {
                block_on(async { jobs.solution_of(&jobs.get(user, id).await?).await })
            }
            Reference::Id(id) | Reference::Part(id) => block_on(async {
                jobs.store.matrix(user, id).await?;
                jobs.store.holding(id, BlobRole::Matrix).await
            }),
        };
        self.load(reference.clone(), held?)
    }

    fn load(&mut self, reference: Reference, held: Holding) -> Outcome<()> {
        let matrix = self.jobs.load_matrix(&held, &mut self.reserved)?;
        self.operands.insert(reference, Operand { matrix, key: Some(held.key) });
        Ok(())
    }

    /// Makes the vector that `supplier`'s file holds in `role` the part `name`, if it holds one.
    fn carry(&mut self, supplier: &Reference, name: &str, role: BlobRole) -> Outcome<bool> {
        match supplier {
            Reference::Part(file) => {
                let vector = (self.files.get(&**file)).and_then(|file| {
                    if role == BlobRole::Rhs { &file.rhs } else { &file.x0 }.as_ref()
                });
                self.operands.extend(vector.map(|vector| (part(name), Operand::fresh(vector))));
            }
            Reference::Id(id) => {
                let holdings = block_on(self.jobs.store.holdings(id))?;
                if let Some(held) = holdings.into_iter().find(|held| held.role == role) {
                    self.load(part(name), held)?;
                }
            }
            Reference::Job(_) => {}
        }
        Ok(self.operands.contains_key(&part(name)))
    }

    /// The blob of an operand, which is staged now if it came with the request.
    fn key_of(&mut self, reference: &Reference) -> Outcome<String> {
        let operand = self.operands.get_mut(reference).expect("it was gathered");
        if let Some(key) = &operand.key {
            return Ok(key.clone());
        }
        let blob = self.jobs.stage_matrix(&operand.matrix)?;
        let key = operand.key.insert(blob.key.clone());
        self.decoded.push((key.clone(), Decoded::Matrix(operand.matrix.clone())));
        self.draft.blobs.push(blob);
        Ok(key.clone())
    }
}

impl Operand {
    fn fresh(matrix: &Matrix) -> Self {
        Self { matrix: matrix.clone(), key: None }
    }
}
