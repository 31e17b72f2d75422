//! Solves in this process, by the same calls that the service makes.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde_json::{Value, json};

use super::SolveRequest;
use super::progress::{ResidualBar, on_interrupt};
use super::summary::{MOST_PRINTED, SolveAnswer};
use super::terms::FlagTerms;
use crate::base::{Budget, Code};
use crate::cli::note;
use crate::formats;
use crate::jobs::machine;
use crate::jobs::parts::{self, Mentions, part};
use crate::solve::{self, Environment, Inputs};
use crate::spec::{JobSpec, Reference};
use crate::store::{Fault, Outcome};

/// The files' warnings are shown at once, and with `as_json` they are in the result too.
pub(super) fn solve(
    mut request: SolveRequest,
    terms: &FlagTerms,
    as_json: bool,
) -> Outcome<SolveAnswer> {
    let (inputs, warnings) = read_inputs(&mut request, terms)?;
    let spec = JobSpec::from_value(request.spec)?;
    let lease = Budget::new(machine::memory()).empty_lease();
    let environment = Environment { lease, ..Environment::unlimited() };
    let control = Arc::clone(&environment.control);
    on_interrupt(move || control.cancel());
    let mut bar = ResidualBar::new(&spec.stop);
    let watching = bar.clone();
    environment.control.watch_setup(move |setup| watching.factoring(setup.share_done));
    let solution = solve::run(&spec, &inputs, &environment, &mut bar);
    // The bar clears its line once the environment has let go of it too.
    drop((bar, environment));
    let mut solution = solution?;
    if let Some(output) = &request.output {
        output.write(|out| Ok(formats::write_dense(&solution.x, output.format, out)?))?;
    }
    if as_json {
        solution.report.warnings.splice(..0, warnings);
    }
    let shape @ [rows, cols] = [solution.x.rows(), solution.x.cols()];
    let x =
        if rows * cols <= MOST_PRINTED { formats::dense_json(&solution.x) } else { Value::Null };
    let variables = (solution.variables.zip(solution.x.as_real()))
        .map(|(names, x)| names.into_iter().zip(x.iter().map(|&value| value.into())).collect());
    Ok(SolveAnswer { result: json!(solution.report), shape, x, variables })
}

/// The inputs, and what was assumed of their files.
fn read_inputs(request: &mut SolveRequest, terms: &FlagTerms) -> Outcome<(Inputs, Vec<String>)> {
    let (mentions, mut inputs) = (Mentions::of(&request.spec), Inputs::new());
    let mut stored = mentions.references.iter().filter(|(it, _)| !matches!(it, Reference::Part(_)));
    if let Some((_, pointer)) = stored.next() {
        let detail = "this refers to something on a server; add --server, or give a file";
        return Err(Fault::new(Code::MissingInput, detail).at(pointer));
    }
    let supplier = mentions.supplier(|name| request.has_part(name));
    let mut files = BTreeMap::new();
    for file in &request.parts {
        files.insert(part(&file.name), file.read(&mentions)?);
    }
    for field in &mentions.vectors {
        if let Some(vector) = files.remove(&field.reference) {
            let fitted = field.fit(vector, field.matrix.as_ref().and_then(|it| files.get(it)))?;
            files.insert(field.reference.clone(), fitted);
        }
    }
    let (mut has_own_rhs, mut warnings) = (false, Vec::new());
    for file in &request.parts {
        let Some(contents) = files.remove(&part(&file.name)) else { continue };
        warnings.extend(parts::warnings_of_part(&file.name, &contents, machine::cores()));
        inputs.insert(part(&file.name), contents.matrix);
        if let Some((_, wants_x0)) = supplier.filter(|(it, _)| **it == part(&file.name)) {
            has_own_rhs = contents.rhs.is_some();
            let carried = [("rhs", contents.rhs), ("x0", contents.x0.filter(|_| wants_x0))];
            for (name, vector) in carried {
                vector.into_iter().for_each(|vector| inputs.insert(part(name), vector));
            }
        }
    }
    warnings.iter().for_each(|warning| note(format_args!("warning: {}", terms.message(warning))));
    if !has_own_rhs && request.matrix_without_rhs().is_some() {
        request.solve_for_ones();
    }
    Ok((inputs, warnings))
}
