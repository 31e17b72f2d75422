//! Gives an unknown flag a hint by its meaning. clap's own go by spelling: `--atol` for `--tol`.

use clap::error::{ContextKind, ContextValue, ErrorKind};
use clap::{Command, Error};

use crate::base::hints;

pub(super) fn with_hint(mut error: Error, mut command: Command) -> Error {
    let given = error.get(ContextKind::InvalidArg).map(ContextValue::to_string);
    let Some(given) =
        given.filter(|it| error.kind() == ErrorKind::UnknownArgument && it.starts_with('-'))
    else {
        return error;
    };
    let arguments: Vec<_> =
        std::env::args_os().skip(1).map(|it| it.to_string_lossy().into_owned()).collect();
    command.build();
    for argument in &arguments {
        let Some(inner) = command.find_subcommand(argument) else { break };
        command = inner.clone();
    }
    let whole = as_typed(&given, &arguments);
    error.insert(ContextKind::InvalidArg, ContextValue::String(whole.to_owned()));
    error.insert(ContextKind::Usage, ContextValue::StyledStr(command.render_usage()));
    error.remove(ContextKind::Suggested);
    error.remove(ContextKind::SuggestedArg);
    let flags: Vec<_> = command.get_arguments().filter_map(clap::Arg::get_long).collect();
    if let Some(flag) = hints::meant(whole, &flags) {
        error.insert(ContextKind::SuggestedArg, ContextValue::String(format!("--{flag}")));
    }
    error
}

/// The flag that clap reports as `given`. Of PETSc's `-ksp_rtol` that is only the first letter.
fn as_typed<'a>(given: &'a str, arguments: &'a [String]) -> &'a str {
    let longer = arguments.iter().find(|it| !given.starts_with("--") && it.starts_with(given));
    longer.map_or(given, String::as_str).split('=').next().unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_valid_flag_is_not_blamed_for_one_that_begins_it() {
        let arguments = ["--max-iterations", "5", "--max", "-ksp_rtol=1"].map(String::from);
        assert_eq!(as_typed("--max", &arguments), "--max");
        assert_eq!(as_typed("-k", &arguments), "-ksp_rtol");
    }
}
