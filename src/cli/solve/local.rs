//! Solves in this process, by the same calls that the service makes.

use std::sync::Arc;

use serde_json::{Value, json};

use super::Task;
use super::progress::{Bar, on_interrupt};
use super::summary::note_variables;
use crate::base::{Budget, Code};
use crate::cli::note;
use crate::formats;
use crate::jobs::machine;
use crate::jobs::parts::{self, Mentions, part};
use crate::solve::{self, Environment, Inputs};
use crate::spec::{JobSpec, Reference};
use crate::store::{Fault, Outcome};

/// The `result` object.
pub(super) fn solve(mut task: Task) -> Outcome<Value> {
    let inputs = read_inputs(&mut task)?;
    let spec = JobSpec::from_value(task.spec)?;
    let lease = Budget::new(machine::memory()).empty_lease();
    let environment = Environment { lease, ..Environment::unlimited() };
    let control = Arc::clone(&environment.control);
    on_interrupt(move || control.cancel());
    let mut bar = Bar::new(&spec.stop);
    let watching = bar.clone();
    environment.control.watch_setup(move |setup| watching.factoring(setup.share_done));
    let solution = solve::run(&spec, &inputs, &environment, &mut bar);
    // The bar clears its line once the environment has let go of it too.
    drop((bar, environment));
    let solution = solution?;
    if let Some(output) = &task.output {
        output.write(|out| Ok(formats::write_dense(&solution.x, output.format, out)?))?;
    } else if let Some((names, x)) = solution.variables.as_ref().zip(solution.x.as_real()) {
        note_variables(names.iter().zip(x.iter().copied()));
    }
    Ok(json!(solution.report))
}

fn read_inputs(task: &mut Task) -> Outcome<Inputs> {
    let (mentions, mut inputs) = (Mentions::of(&task.spec), Inputs::new());
    let mut stored = mentions.references.iter().filter(|(it, _)| !matches!(it, Reference::Part(_)));
    if let Some((_, pointer)) = stored.next() {
        let detail = "this refers to something on a server; add --server, or give a file";
        return Err(Fault::new(Code::MissingInput, detail).at(pointer));
    }
    let supplier = mentions.supplier(|name| task.has_part(name));
    let mut has_own_rhs = false;
    for file in &task.parts {
        let contents = file.read()?;
        for warning in parts::warnings(&file.name, &contents, machine::cores()) {
            note(format_args!("warning: {}: {warning}", file.path.display()));
        }
        inputs.insert(part(&file.name), contents.matrix);
        if let Some((_, wants_x0)) = supplier.filter(|(it, _)| **it == part(&file.name)) {
            has_own_rhs = contents.rhs.is_some();
            let carried = [("rhs", contents.rhs), ("x0", contents.x0.filter(|_| wants_x0))];
            for (name, vector) in carried {
                vector.into_iter().for_each(|vector| inputs.insert(part(name), vector));
            }
        }
    }
    if !has_own_rhs && task.matrix_without_rhs().is_some() {
        task.solve_for_ones();
    }
    Ok(inputs)
}
