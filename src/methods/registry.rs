//! Finds a method by name, and checks that it fits a matrix.

use super::{Algorithm, Class, Info, MethodProperties, Monitor, Run, Side, System, unfit};
use super::{
    cg, direct, general, gradient, least_squares, nonlinear, saddle, stationary, symmetric,
};
use crate::base::{Choice, Description, Result, json};
use crate::linalg::{Context, Scalar, Symmetry};
use crate::precond::{AnalysedMatrix, Identity};

/// An [`Algorithm`] with its field fixed, so that it can be an object.
pub(crate) trait Method<T: Scalar>: Send + Sync {
    fn info(&self) -> Info;
    fn properties(&self) -> MethodProperties;
    fn growth_limit(&self) -> f64;
    fn estimates_error(&self) -> bool;
    fn accepts(&self, a: &AnalysedMatrix<T>, cx: &Context) -> Result<()>;
    fn vectors(&self, n: usize) -> usize;
    fn side(&self) -> Option<Side>;
    fn prepare(&mut self, system: &System<T>) -> Result<()>;
    fn run(&self, system: &System<T>, x: &mut [T], monitor: &mut Monitor<T>) -> Run;
    /// Its name and every resolved option.
    fn echo(&self) -> Choice;
}

/// Keeps the two traits' names apart where both are in scope.
struct Erased<A>(A);

impl<T: Scalar, A: Algorithm> Method<T> for Erased<A> {
    fn info(&self) -> Info {
        A::INFO
    }
    fn properties(&self) -> MethodProperties {
        self.0.properties()
    }
    fn growth_limit(&self) -> f64 {
        A::GROWTH_LIMIT
    }
    fn estimates_error(&self) -> bool {
        A::ESTIMATES_ERROR
    }
    fn accepts(&self, a: &AnalysedMatrix<T>, cx: &Context) -> Result<()> {
        self.0.accepts(a, cx)
    }
    fn vectors(&self, n: usize) -> usize {
        self.0.vectors(n)
    }
    fn side(&self) -> Option<Side> {
        self.0.side()
    }
    fn prepare(&mut self, system: &System<T>) -> Result<()> {
        self.0.prepare(system)
    }
    fn run(&self, system: &System<T>, x: &mut [T], monitor: &mut Monitor<T>) -> Run {
        self.0.run(system, x, monitor)
    }
    fn echo(&self) -> Choice {
        Choice::echo(A::INFO.name, &self.0)
    }
}

/// One row of the registry.
pub(crate) struct Entry<T> {
    info: Info,
    decode: fn(&Choice) -> Result<Box<dyn Method<T>>>,
    describe: fn(&'static str) -> Description,
}

impl<T: Scalar> Entry<T> {
    pub(crate) fn of<A: Algorithm + 'static>() -> Self {
        let decode = |choice: &Choice| {
            let algorithm: A = choice.decode()?;
            algorithm.check()?;
            Ok(Box::new(Erased(algorithm)) as Box<dyn Method<T>>)
        };
        Self { info: A::INFO, decode, describe: Description::of::<A> }
    }
}

fn entries<T: Scalar>() -> Vec<Entry<T>> {
    let mut entries = vec![Entry::of::<cg::Cg>()];
    entries.extend(symmetric::entries());
    entries.extend(gradient::entries());
    entries.extend(general::entries());
    entries.extend(stationary::entries());
    entries.extend(least_squares::entries());
    entries.extend(saddle::entries());
    entries.push(Entry::of::<direct::Direct>());
    entries
}

/// The names of the linear methods, without `auto`.
pub(crate) fn names() -> Vec<&'static str> {
    entries::<f64>().iter().map(|entry| entry.info.name).collect()
}

/// The linear method that `choice` names, with its options checked. `auto` is not one.
pub(crate) fn find<T: Scalar>(choice: &Choice) -> Result<Box<dyn Method<T>>> {
    let name = choice.name();
    if let Some(entry) = entries::<T>().iter().find(|entry| entry.info.name == name) {
        return (entry.decode)(choice);
    }
    if nonlinear::describe().iter().any(|method| method.name == name) {
        return Err(unfit(format!(
            "`{name}` is for `nonlinear` problems; use `auto` or `gmres` here"
        )));
    }
    let mut known = names();
    known.push("auto");
    Err(json::unknown_name("method", name, &known))
}

/// What is known of `choice` without a matrix. Any but a linear method has the defaults.
pub(crate) fn properties(choice: &Choice) -> MethodProperties {
    let entry = entries::<f64>().into_iter().find(|entry| entry.info.name == choice.name());
    let method = entry.and_then(|entry| (entry.decode)(choice).ok());
    method.map(|method| method.properties()).unwrap_or_default()
}

/// Refuses a method whose class `a` is not in, naming one that fits.
pub(crate) fn check_fit<T: Scalar>(
    method: &dyn Method<T>,
    a: &AnalysedMatrix<T>,
    cx: &Context,
) -> Result<()> {
    let Info { name, class, .. } = method.info();
    let analysis = a.analysis(&cx.team);
    let is_symmetric = analysis.symmetry == Symmetry::Symmetric;
    match class {
        Class::Definite | Class::SelfAdjoint if !analysis.self_adjoint && is_symmetric => {
            Err(unfit(format!(
                "`{name}` needs a Hermitian matrix, and this one is complex symmetric; use `cocg`"
            )))
        }
        Class::Definite | Class::SelfAdjoint if !analysis.self_adjoint => {
            Err(unfit(asymmetry(name, a, cx)))
        }
        Class::ComplexSymmetric if !is_symmetric && analysis.symmetry == Symmetry::Hermitian => {
            let all_real = a.matrix.values().iter().all(|value| value.im() == 0.0);
            if all_real {
                return method.accepts(a, cx);
            }
            Err(unfit(format!(
                "`{name}` needs A = Aᵀ, and this matrix is Hermitian; use `cg` or `minres`"
            )))
        }
        Class::ComplexSymmetric if !is_symmetric => Err(unfit(asymmetry(name, a, cx))),
        _ => method.accepts(a, cx),
    }
}

fn asymmetry<T: Scalar>(name: &str, a: &AnalysedMatrix<T>, cx: &Context) -> String {
    let analysis = a.analysis(&cx.team);
    let mut detail = format!("`{name}` needs a symmetric matrix");
    if let Some([i, j]) = analysis.unequal_pair {
        let [here, there] = [(i, j), (j, i)].map(|(i, j)| a.matrix.get(i, j) / a.hints.scale);
        let (i, j) = (i + 1, j + 1);
        detail += &format!(", but A({i},{j}) = {here} and A({j},{i}) = {there}, counting from 1");
    }
    if analysis.probable_half_storage {
        detail += ". Only one triangle is filled: if this is half storage of a symmetric matrix, \
                   read its file with `symmetry=symmetric`, or send both triangles";
    }
    detail + ". For a nonsymmetric matrix use `gmres`, `bicgstab` or `auto`"
}

/// Every method, for `/v1/methods`.
pub(crate) fn describe() -> Vec<Description> {
    let describe = |entry: Entry<f64>| {
        let Info { name, summary, source, class, .. } = entry.info;
        let (needs, mut problems) = match class {
            Class::Definite => ("a symmetric or Hermitian definite matrix", vec!["linear"]),
            Class::SelfAdjoint => {
                ("a symmetric or Hermitian matrix", vec!["linear", "saddle_point"])
            }
            Class::ComplexSymmetric => ("a matrix equal to its transpose", vec!["linear"]),
            Class::Square => ("a square matrix", vec!["linear", "saddle_point"]),
            Class::Rectangular => ("any matrix", vec!["linear", "least_squares", "saddle_point"]),
            Class::SaddlePoint => {
                ("a saddle-point system with a definite block A", vec!["saddle_point"])
            }
        };
        if properties(&name.into()).is_direct {
            problems.push("nonlinear");
        }
        let matrices = serde_json::json!(class);
        Description { summary, needs, matrices, source, problems, ..(entry.describe)(name) }
    };
    let auto = Description {
        summary: "Plans from the matrix, and falls back when an attempt fails.",
        needs: "any problem",
        problems: vec!["linear", "least_squares", "saddle_point", "nonlinear"],
        ..Description::of::<Identity>("auto")
    };
    entries().into_iter().map(describe).chain(nonlinear::describe()).chain([auto]).collect()
}
