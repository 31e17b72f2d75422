//! Finds a nonlinear method by name, and checks that it fits a Jacobian.

use serde::Serialize;
use serde::de::DeserializeOwned;
use utoipa::ToSchema;

use super::linearised::{Linearised, check_fit};
use super::{Jacobian, NonlinearAlgorithm, NonlinearInfo, NonlinearMonitor, Setting};
use super::{
    anderson::Anderson, broyden::Broyden, chord::Chord, fixed_point::FixedPoint, newton::Newton,
    trust_region::TrustRegion,
};
use crate::base::{Choice, Description, Result, json};
use crate::methods::{self, Halt, Patience, unfit};

/// A [`NonlinearAlgorithm`] as an object.
pub(crate) trait NonlinearMethod {
    /// Refuses a linear method or a preconditioner that does not fit the first Jacobian.
    fn accepts(&self, setting: Setting, jacobian: Jacobian) -> Result<()>;
    /// See [`NonlinearAlgorithm::IS_LEAST_SQUARES`].
    fn is_least_squares(&self) -> bool;
    /// See [`NonlinearAlgorithm::REMEDY`].
    fn remedy(&self) -> Option<&'static str>;
    fn patience(&self) -> Patience;
    fn run(&mut self, setting: Setting, monitor: &mut NonlinearMonitor) -> Halt;
    /// Its name and every resolved option.
    fn echo(&self) -> Choice;
}

/// Keeps the two traits' names apart where both are in scope.
struct ErasedNonlinear<A>(A);

impl<A: NonlinearAlgorithm + Serialize> NonlinearMethod for ErasedNonlinear<A> {
    fn accepts(&self, setting: Setting, jacobian: Jacobian) -> Result<()> {
        let linear = self.0.linear().cloned().unwrap_or_default();
        check_fit(&linear, setting, &Linearised::new(jacobian, setting))
    }
    fn is_least_squares(&self) -> bool {
        A::IS_LEAST_SQUARES
    }
    fn remedy(&self) -> Option<&'static str> {
        A::REMEDY
    }
    fn patience(&self) -> Patience {
        self.0.patience()
    }
    fn run(&mut self, setting: Setting, monitor: &mut NonlinearMonitor) -> Halt {
        let Err(halt) = self.0.run(setting, monitor);
        halt
    }
    fn echo(&self) -> Choice {
        Choice::echo(A::INFO.name, &self.0)
    }
}

/// One row of the registry.
struct NonlinearEntry {
    info: NonlinearInfo,
    decode: fn(&Choice) -> Result<Box<dyn NonlinearMethod>>,
    describe: fn(&'static str) -> Description,
}

impl NonlinearEntry {
    fn of<A: NonlinearAlgorithm + Default + Serialize + DeserializeOwned + ToSchema + 'static>()
    -> Self {
        let decode = |choice: &Choice| {
            let algorithm: A = choice.decode()?;
            algorithm.check()?;
            Ok(Box::new(ErasedNonlinear(algorithm)) as Box<dyn NonlinearMethod>)
        };
        Self { info: A::INFO, decode, describe: Description::of::<A> }
    }
}

fn entries() -> [NonlinearEntry; 6] {
    [
        NonlinearEntry::of::<Newton>(),
        NonlinearEntry::of::<TrustRegion>(),
        NonlinearEntry::of::<Chord>(),
        NonlinearEntry::of::<Broyden>(),
        NonlinearEntry::of::<FixedPoint>(),
        NonlinearEntry::of::<Anderson>(),
    ]
}

/// The method that `choice` names, with its options checked. `auto` is not one, and `direct` is
/// Newton's method with that inside.
pub(crate) fn find(choice: &Choice) -> Result<Box<dyn NonlinearMethod>> {
    let (name, entries) = (choice.name(), entries());
    if let Some(entry) = entries.iter().find(|entry| entry.info.name == name) {
        return (entry.decode)(choice);
    }
    if methods::properties(&name.into()).is_direct {
        methods::find::<f64>(choice)?;
        return find(&Choice::new("newton").with("linear", choice.clone()));
    }
    if methods::names().contains(&name) {
        return Err(unfit(format!(
            "`{name}` solves linear systems; to use it inside Newton's method, write \
             {{\"type\": \"newton\", \"linear\": \"{name}\"}}"
        )));
    }
    let known: Vec<_> =
        entries.iter().map(|entry| entry.info.name).chain(["direct", "auto"]).collect();
    Err(json::unknown_name("method", name, &known))
}

/// Every nonlinear method, for `/v1/methods`.
pub(crate) fn describe() -> Vec<Description> {
    let describe = |entry: NonlinearEntry| {
        let NonlinearInfo { name, summary, needs, source } = entry.info;
        Description {
            summary,
            needs,
            source,
            problems: vec!["nonlinear"],
            ..(entry.describe)(name)
        }
    };
    entries().map(describe).into()
}
