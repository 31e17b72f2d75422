//! What someone may have meant by a name that does not exist. No hint is better than a far one.

/// Names from SciPy, MATLAB, PETSc and hypre, and ours for the same thing, the best first. A dot
/// leads into an object. Letter case, hyphens and underscores do not count.
const SYNONYMS: &[(&str, &[&str])] = &[
    // Methods
    ("pcg conjugate_gradient conjugate_gradients pipecg fcg groppcg", &["cg"]),
    (
        "lu splu spsolve cholesky chol ldl ldlt qr backslash mldivide preonly factorized",
        &["direct"],
    ),
    ("superlu umfpack cholmod mumps pardiso klu", &["direct"]),
    ("lgmres gcrotmk gcrot dgmres pgmres", &["gmres"]),
    ("gcr flexgmres", &["fgmres"]),
    ("bcgs ibcgs fbcgs", &["bicgstab"]),
    ("bcgsl bicgstab2", &["bicgstab_l"]),
    ("qmr tcqmr qmrcgs", &["tfqmr"]),
    ("idrs", &["idr"]),
    ("cgls", &["cgnr"]),
    ("lstsq lsqminnorm", &["lsmr"]),
    ("gauss_seidel gs sor symmetric_gauss_seidel sgs eisenstat", &["sor", "ssor"]),
    ("newtonls newtontr newton_krylov krylov fsolve hybr lm", &["newton"]),
    ("broyden1 qn", &["broyden"]),
    ("picard nrichardson", &["fixed_point"]),
    // Preconditioners
    ("icc ichol ic0 incomplete_cholesky", &["ic"]),
    ("ilu0 iluk nofill incomplete_lu euclid", &["ilu"]),
    ("spilu ilutp crout pilut", &["ilut"]),
    ("gamg boomeramg hypre ml mg multigrid pyamg smoothed_aggregation ruge_stuben", &["amg"]),
    ("diag diagonal", &["jacobi"]),
    ("bjacobi pbjacobi asm", &["block_jacobi"]),
    ("fieldsplit", &["schur"]),
    ("spai parasails fsai", &["ainv"]),
    ("identity no off", &["none"]),
    // Fields, flags and parameters
    ("tol tolerance reltol rel_tol relative_tolerance rtol ksp_rtol snes_rtol eps", &["stop.rtol"]),
    ("abstol absolute_tolerance atol ksp_atol snes_atol f_tol fatol", &["stop.atol"]),
    ("xtol stol snes_stol step_tol", &["stop.step_tol"]),
    ("maxiter maxiters maxit maxits iterations iters iter_lim", &["stop.max_iterations"]),
    ("max_iterations ksp_max_it snes_max_it", &["stop.max_iterations"]),
    ("timeout time_limit max_time max_seconds", &["stop.max_seconds", "wait"]),
    ("solver algorithm ksp ksp_type snes_type", &["method"]),
    ("m m1 pc pc_type prec precond", &["preconditioner"]),
    ("a mat matrix", &["problem.matrix"]),
    ("b rhs right_hand_side", &["problem.rhs"]),
    ("x0 guess initial_guess start", &["problem.x0"]),
    ("ksp_gmres_restart restrt inner_m", &["restart"]),
    ("null_space kernel", &["nullspace"]),
    ("workers nthreads num_threads n_jobs np cores", &["threads"]),
    ("out outfile save", &["output"]),
    ("sheet var key member", &["variable"]),
    ("rhs_sheet rhs_var", &["rhs_variable"]),
    ("symmetric hermitian sym", &["symmetry"]),
    ("lsq ls lstsq", &["least_squares"]),
    ("url host", &["server"]),
    // Functions
    ("ln", &["log"]),
    ("fabs", &["abs"]),
    ("pow", &["power"]),
    // Formats
    ("txt dat tsv xlsx xls ods", &["csv"]),
    ("mm matrix_market", &["mtx"]),
];

/// Names that exist, but elsewhere: what they were given as, and where they belong.
const MISPLACED: &[(&str, &str, &str)] = &[
    (
        "method",
        "amg gamg boomeramg multigrid ilu ilut spilu ic icc ichol jacobi ssor",
        "that is a preconditioner, so give it as one and leave the method out",
    ),
    ("field", "runs", "that belongs to a comparison, which is posted to /v1/comparisons"),
];

fn bare(name: &str) -> String {
    name.to_lowercase().replace(['_', '-', ' '], "")
}

fn is_among(name: &str, names: &str) -> bool {
    names.split(' ').any(|listed| bare(listed) == name)
}

/// The name among `known`, or the path into one of them, that `name` probably stands for.
pub(crate) fn meant<'a>(name: &str, known: &[&'a str]) -> Option<&'a str> {
    let name = bare(name);
    let find = |wanted: &str| known.iter().copied().find(|it| bare(it) == bare(wanted));
    let reach = |path: &&'static str| match path.split_once('.') {
        Some((object, field)) => find(field).or_else(|| find(object).map(|_| *path)),
        None => find(path),
    };
    let mut ours =
        SYNONYMS.iter().filter(|row| is_among(&name, row.0)).flat_map(|row| row.1).peekable();
    match (find(&name), ours.peek()) {
        (Some(same), _) => Some(same),
        // A real name from elsewhere is no slip of the fingers.
        (None, Some(_)) => ours.find_map(reach),
        (None, None) => misspelt(&name, known),
    }
}

/// The name that is one slip away, or two if it is long, or the only one that `name` begins.
fn misspelt<'a>(name: &str, known: &[&'a str]) -> Option<&'a str> {
    let len = name.chars().count();
    let slips = |other: &&str| strsim::damerau_levenshtein(name, &bare(other));
    // Short names are all a letter or two apart, so they must start alike.
    let is_near = |other: &&str| match len {
        0..3 => false,
        3..5 => slips(other) == 1 && name.chars().next() == bare(other).chars().next(),
        5..8 => slips(other) == 1,
        _ => slips(other) <= 2,
    };
    let mut longer = known.iter().copied().filter(|other| len > 3 && bare(other).starts_with(name));
    let completed = longer.next().filter(|_| longer.next().is_none());
    let shared =
        |other: &str| name.chars().zip(bare(other).chars()).take_while(|(a, b)| a == b).count();
    let distance = |other: &&str| (slips(other), std::cmp::Reverse(shared(other)), other.len());
    known.iter().copied().filter(is_near).min_by_key(distance).or(completed)
}

/// A sentence for someone who gave `name` as a `what`, such as "method", if one can help.
pub(crate) fn advice(what: &str, name: &str, known: &[&str]) -> Option<String> {
    match MISPLACED.iter().find(|row| row.0 == what && is_among(&bare(name), row.1)) {
        Some((.., place)) => Some(format!("{place}.")),
        None => meant(name, known).map(|best| format!("did you mean `{best}`?")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hint_goes_by_meaning_and_only_then_by_spelling() {
        let methods = ["cg", "rpcg", "cr", "mcr", "luenberger", "gmres", "fgmres", "direct"];
        let spec = ["name", "problem", "method", "preconditioner", "stop", "reuse_setup"];
        let flags = ["atol", "rtol", "max-iterations", "max-seconds"];
        for (name, known, expected) in [
            ("pcg", &methods[..], Some("cg")),
            ("LU", &methods, Some("direct")),
            ("gmers", &methods, Some("gmres")),
            ("gcr", &methods, Some("fgmres")),
            ("qmr", &methods, None),
            ("magic", &methods, None),
            ("tol", &flags, Some("rtol")),
            ("ksp_max_it", &flags, Some("max-iterations")),
            ("xtol", &flags, None),
            ("tol", &spec, Some("stop.rtol")),
            ("A", &spec, Some("problem.matrix")),
            ("preconditon", &spec, None),
            ("precondition", &spec, Some("preconditioner")),
            ("Method", &spec, Some("method")),
            ("runs", &spec, None),
        ] {
            assert_eq!(meant(name, known), expected, "{name}");
        }
        assert!(advice("method", "AMG", &methods).unwrap().contains("is a preconditioner"));
        assert!(advice("field", "runs", &spec).unwrap().contains("/v1/comparisons"));
    }
}
