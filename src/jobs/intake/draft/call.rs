//! Gathers what a call on a solver reads, by the rules of a job but with nothing staged.

use std::sync::Arc;

use serde_json::{Value, json};

use super::Drafter;
use crate::base::{Lease, json};
use crate::formats;
use crate::jobs::memory::json_bytes;
use crate::jobs::operands::Reservations;
use crate::jobs::parts::{Mentions, part};
use crate::jobs::{Jobs, Spooled, Submission};
use crate::solve::Inputs;
use crate::spec::{JobSpec, Reference};
use crate::store::{Fault, Outcome};

pub(in crate::jobs) struct CallOperands<'a> {
    /// The fields that were given as JSON.
    pub(in crate::jobs) problem: Value,
    pub(in crate::jobs) inputs: Inputs,
    pub(in crate::jobs) warnings: Vec<String>,
    pub(in crate::jobs) _memory: Reservations<'a>,
}

impl<'a> CallOperands<'a> {
    /// The spec of a new solver, the time limit of its solves, and what the spec refers to.
    pub(in crate::jobs) fn of_spec(
        submission: &Submission,
        jobs: &Jobs,
        lease: &'a Arc<Lease>,
    ) -> Outcome<(JobSpec, f64, Self)> {
        let mut reserved = Reservations::new(lease);
        let value = parse(&submission.spec, &mut reserved)?;
        let mentions = Mentions::of(&value);
        let spec = JobSpec::from_value(value)?;
        submission.parts.iter().try_for_each(|(name, _)| mentions.expect_used(name))?;
        let seconds = jobs.limits.time_limit(&spec)?;
        Ok((spec, seconds, Self::gathered(submission, Value::Null, &mentions, jobs, reserved)?))
    }

    /// Adds `fields` to `problem`. The part of each name is a file, or an operand as JSON, which
    /// may refer to further parts.
    pub(in crate::jobs) fn of_fields(
        mut submission: Submission,
        mut problem: Value,
        fields: &[&str],
        jobs: &Jobs,
        lease: &'a Arc<Lease>,
    ) -> Outcome<Self> {
        let mut reserved = Reservations::new(lease);
        for (name, upload) in std::mem::take(&mut submission.parts) {
            if fields.contains(&name.as_str()) && upload.file.is_json()? {
                let parsed = parse(&upload.file, &mut reserved);
                problem[&name] = parsed.map_err(|fault| fault.at(&format!("/problem/{name}")))?;
            } else {
                submission.parts.push((name, upload));
            }
        }
        let mut spec = json!({});
        spec["problem"] = problem;
        let mentions = Mentions::of(&spec);
        for (name, _) in &submission.parts {
            let is_named = mentions.references.iter().any(|(named, _)| *named == part(name));
            if !is_named && !fields.contains(&name.as_str()) {
                return Err(Fault::from(json::unknown_name("part", name, fields)));
            }
        }
        Self::gathered(&submission, spec["problem"].take(), &mentions, jobs, reserved)
    }

    fn gathered(
        submission: &Submission,
        problem: Value,
        mentions: &Mentions,
        jobs: &Jobs,
        reserved: Reservations<'a>,
    ) -> Outcome<Self> {
        let lease = reserved.lease;
        let mut drafter = Drafter::new(jobs, submission, Reservations::new(lease));
        // The vectors in a matrix's own file are for a job; a solver's come with each solve.
        let was_sent = |reference: &Reference| match reference {
            Reference::Part(name) => submission.parts.iter().any(|(sent, _)| sent == name),
            _ => true,
        };
        let mut inputs = Inputs::new();
        for reference in drafter.gather(mentions)?.into_iter().filter(was_sent) {
            inputs.insert(reference.clone(), drafter.operands[&reference].matrix.clone());
        }
        let warnings = drafter.warnings(mentions);
        Ok(Self { problem, inputs, warnings, _memory: reserved.joined(drafter.reserved) })
    }
}

fn parse(body: &Spooled, reserved: &mut Reservations) -> Outcome<Value> {
    let bytes = body.load(reserved)?;
    let text = formats::decode_text(&bytes)?;
    reserved.add(json_bytes(&text), "parsing this JSON body")?;
    Ok(json::parse(&text)?)
}
