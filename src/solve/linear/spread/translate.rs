//! Our methods and preconditioners as PETSc's options.

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::Value;

use super::RankOrder;
use crate::base::{Choice, Code, Error, Result, json};
use crate::solve::policy::spread::MultigridLibrary;

/// Our name, PETSc's, and the options that carry over.
type Translation = (&'static str, &'static str, &'static [&'static str]);

/// `cocg` is left out, since PETSc's stops on most complex symmetric matrices as indefinite.
const METHODS: [Translation; 13] = [
    ("cg", "cg", &[]),
    ("cr", "cr", &[]),
    ("minres", "minres", &[]),
    ("symmlq", "symmlq", &[]),
    ("gmres", "gmres", &["restart", "side"]),
    ("fgmres", "fgmres", &["restart"]),
    ("bicgstab", "bcgs", &["side"]),
    ("bicgstab_l", "bcgsl", &["l"]),
    ("bicg", "bicg", &[]),
    ("cgs", "cgs", &["side"]),
    ("tfqmr", "tfqmr", &["side"]),
    ("chebyshev", "chebyshev", &[]),
    // As here, the factors precondition a method that refines.
    ("direct", "fgmres", &[]),
];

const PRECONDITIONERS: [Translation; 7] = [
    ("none", "none", &[]),
    ("jacobi", "jacobi", &["absolute"]),
    ("ssor", "sor", &["omega"]),
    // PETSc has these two for one rank only, so each rank factors its own diagonal block.
    ("ic", "bjacobi", &["level"]),
    ("ilu", "bjacobi", &["level"]),
    ("amg", "gamg", &[]),
    ("direct", "lu", &["factorisation"]),
];

/// A user's text cannot be made into one of these.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub(super) enum PetscValue {
    Word(&'static str),
    Count(u64),
    Number(f64),
}

pub(super) type PetscOptions = BTreeMap<&'static str, PetscValue>;

pub(super) fn check(method: &Choice, preconditioner: &Choice) -> Result<()> {
    find(method, &METHODS, Code::UnfitMethod).map_err(|error| error.under("/method"))?;
    find(preconditioner, &PRECONDITIONERS, Code::UnfitPreconditioner)
        .map_err(|error| error.under("/preconditioner"))?;
    let is_qr = preconditioner.option("factorisation").is_some_and(|kind| kind == "qr");
    let rule = "`cholesky`, `ldlt` or `lu` on several nodes";
    json::require(!is_qr, "/preconditioner/factorisation", rule)
}

/// PETSc's name for `choice`, if it can follow all its options.
fn find(choice: &Choice, table: &[Translation], code: Code) -> Result<&'static str> {
    let auto = ("auto", "", &[][..]);
    let known = || table.iter().chain([&auto]);
    let Some(&(name, petsc, options)) = known().find(|entry| entry.0 == choice.name()) else {
        let names = known().map(|entry| entry.0).collect::<Vec<_>>().join(", ");
        let detail =
            format!("PETSc has no `{choice}` to run on several nodes; use one of: {names}");
        return Err(Error::new(code, detail));
    };
    let Value::Object(given) = Value::from(choice.clone()) else { return Ok(petsc) };
    let is_foreign = |key: &str| key != "type" && !options.contains(&key);
    match given.iter().find(|(key, value)| is_foreign(key) && !value.is_null()) {
        Some((key, _)) => {
            let taken = if options.is_empty() { "none".to_owned() } else { options.join(", ") };
            let detail = format!("on several nodes, the options of `{name}` are: {taken}");
            Err(Error::new(code, detail).under(&json::step(key)))
        }
        None => Ok(petsc),
    }
}

/// The options for a pairing that has passed [`check`], on the matrix that `order` describes.
pub(super) fn options(
    (method, preconditioner): (&Choice, &Choice),
    multigrid: MultigridLibrary,
    order: &RankOrder,
) -> Result<PetscOptions> {
    use PetscValue::{Count, Number, Word};
    let number = |choice: &Choice, key| choice.option(key).and_then(Value::as_f64);
    let count = |choice, key, default| {
        Count(number(choice, key).map_or(default, |count: f64| count.min(1e6) as u64))
    };
    let says = |choice: &Choice, key, word: &str| choice.option(key).is_some_and(|it| it == word);
    let ksp = find(method, &METHODS, Code::UnfitMethod)?;
    let pc = find(preconditioner, &PRECONDITIONERS, Code::UnfitPreconditioner)?;
    let mut options = PetscOptions::from([("ksp_type", Word(ksp)), ("pc_type", Word(pc))]);
    match ksp {
        // These keep to the norm of the preconditioner: the first two have no other, and with
        // another, version 3.18 never ends the third and gives a wrong x from the fourth.
        "minres" | "symmlq" | "cr" | "bcgsl" => {}
        "cg" | "bicg" | "chebyshev" => {
            options.insert("ksp_norm_type", Word("unpreconditioned"));
        }
        _ => {
            let side = if says(method, "side", "left") { "left" } else { "right" };
            options.insert("ksp_pc_side", Word(side));
        }
    }
    options.extend(match method.name() {
        "gmres" | "fgmres" => Some(("ksp_gmres_restart", count(method, "restart", 30))),
        "bicgstab_l" => Some(("ksp_bcgsl_ell", count(method, "l", 2))),
        _ => None,
    });
    let wants_lu = ["lu", "static_lu"].iter().any(|lu| says(preconditioner, "factorisation", lu));
    options.extend(match preconditioner.name() {
        "jacobi" if preconditioner.option("absolute") == Some(&Value::Bool(true)) => {
            vec![("pc_jacobi_abs", Word("true"))]
        }
        "ssor" => vec![("pc_sor_omega", Number(number(preconditioner, "omega").unwrap_or(1.0)))],
        name @ ("ic" | "ilu") => vec![
            // PETSc's incomplete Cholesky factor is for A = Aᵀ, which a Hermitian matrix is not.
            ("sub_pc_type", Word(if name == "ic" && order.symmetric { "icc" } else { "ilu" })),
            ("sub_pc_factor_levels", count(preconditioner, "level", 0)),
        ],
        "amg" if multigrid == MultigridLibrary::Hypre => vec![
            ("pc_type", Word("hypre")),
            // Its defaults are for two dimensions, and fill the coarse levels in three.
            ("pc_hypre_boomeramg_coarsen_type", Word("HMIS")),
            ("pc_hypre_boomeramg_interp_type", Word("ext+i")),
            ("pc_hypre_boomeramg_P_max", Count(4)),
        ],
        // A singular matrix has a singular coarsest level.
        "amg" if order.nullspace => vec![("mg_coarse_sub_pc_type", Word("svd"))],
        "direct" => vec![
            ("pc_type", Word(if order.symmetric && !wants_lu { "cholesky" } else { "lu" })),
            ("pc_factor_mat_solver_type", Word("mumps")),
            // Null pivots are set aside, so that a singular system with a solution is solved.
            ("mat_mumps_icntl_24", Count(1)),
        ],
        _ => Vec::new(),
    });
    Ok(options)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::solve::linear::check_options;

    #[test]
    fn every_name_in_the_tables_is_ours() {
        let auto = Choice::default();
        METHODS.iter().for_each(|entry| check_options(&entry.0.into(), &auto).unwrap());
        PRECONDITIONERS.iter().for_each(|entry| check_options(&auto, &entry.0.into()).unwrap());
    }

    #[test]
    fn what_petsc_lacks_is_refused_with_what_it_has() {
        let error = check(&"idr".into(), &Choice::default()).unwrap_err();
        assert!(error.detail.contains("bicgstab_l") && error.code == Code::UnfitMethod);
        let error = check(&"cg".into(), &Choice::new("ic").with("shift", 0.1)).unwrap_err();
        assert_eq!(error.pointer.as_deref(), Some("/preconditioner/shift"));
        assert!(error.detail.ends_with("level"));
    }

    #[test]
    fn options_carry_over_as_numbers_and_no_text_does() {
        let method = Choice::new("gmres").with("restart", 50.0).with("side", "left -help");
        let pairing = (&method, &Choice::new("ilu").with("level", "1 -info"));
        let options = options(pairing, MultigridLibrary::Gamg, &RankOrder::default()).unwrap();
        let expected = serde_json::json!({
            "ksp_type": "gmres", "ksp_gmres_restart": 50, "ksp_pc_side": "right",
            "pc_type": "bjacobi", "sub_pc_type": "ilu", "sub_pc_factor_levels": 0,
        });
        assert_eq!(serde_json::to_value(options).unwrap(), expected);
    }
}
