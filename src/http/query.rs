//! Path and query parameters, refused as problem documents with the nearest valid name.

use std::collections::BTreeMap;
use std::time::Duration;

use axum::extract::{FromRequestParts, Path};
use axum::http::request::Parts;
use axum::http::{HeaderMap, Uri};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use utoipa::{IntoParams, ToSchema};

use crate::base::{Code, Error, json};
use crate::formats::ReadOptions;
use crate::store::{Fault, FaultKind, Outcome, PageRange};

/// The parameters whose text is a number or a truth value.
const LITERALS: [&str; 10] = [
    "wait",
    "limit",
    "after",
    "shared",
    "index_base",
    "transpose",
    "rtol",
    "atol",
    "max_iterations",
    "check",
];
const LONGEST_WAIT: Duration = Duration::from_secs(24 * 3600);

/// The `{id}` of a route.
pub(super) struct PathId(pub(super) String);

impl<S: Send + Sync> FromRequestParts<S> for PathId {
    type Rejection = Fault;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Outcome<Self> {
        let id = Path::from_request_parts(parts, state).await;
        id.map(|Path(id)| Self(id))
            .map_err(|_| Fault::new(FaultKind::NotFound, "this id is not text"))
    }
}

/// The query string, decoded.
pub(super) struct Params<T>(pub(super) T);

impl<S: Sync, T: DeserializeOwned> FromRequestParts<S> for Params<T> {
    type Rejection = Fault;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Outcome<Self> {
        decode(fields(&parts.uri)?).map(Self)
    }
}

fn fields(uri: &Uri) -> Outcome<Map<String, Value>> {
    let pairs = axum::extract::Query::<Vec<(String, String)>>::try_from_uri(uri);
    let pairs = pairs.map_err(|error| Fault::new(FaultKind::InvalidRequest, error.body_text()))?.0;
    let typed = |(key, text): (String, String)| {
        let is_literal = LITERALS.contains(&key.rsplit('.').next().unwrap_or_default());
        let literal = is_literal.then(|| text.to_lowercase().parse::<Value>().ok()).flatten();
        (key, literal.filter(|value| !value.is_null()).unwrap_or(Value::String(text)))
    };
    Ok(pairs.into_iter().map(typed).collect())
}

fn decode<T: DeserializeOwned>(fields: Map<String, Value>) -> Outcome<T> {
    json::decode(fields.into()).map_err(in_query)
}

fn in_query(mut error: Error) -> Fault {
    let pointer = error.pointer.take().unwrap_or_default();
    let name: String = pointer.chars().skip(1).take(60).collect();
    Fault::from(error).about(format_args!("the query parameter `{name}`"))
}

pub(super) fn require(holds: bool, name: &str, rule: &str) -> Outcome<()> {
    json::require(holds, &json::step(name), rule).map_err(in_query)
}

/// How to read each file of a request.
pub(super) struct PartOptions {
    by_part: BTreeMap<String, ReadOptions>,
    /// The part that takes the parameters that name none.
    main: &'static str,
}

impl PartOptions {
    /// Splits a query into the route's `own` parameters and those of files. `variable` is for the
    /// matrix, and `rhs.variable` for the part `rhs`.
    pub(super) fn split<T: DeserializeOwned>(uri: &Uri, own: &[&str]) -> Outcome<(T, Self)> {
        let (mut rest, mut by_part) = (Map::new(), BTreeMap::<String, Map<_, _>>::new());
        for (key, value) in fields(uri)? {
            let (part, name) = key.rsplit_once('.').unwrap_or(("", &key));
            if ReadOptions::NAMES.contains(&name) {
                by_part.entry(part.to_owned()).or_default().insert(name.to_owned(), value);
            } else if own.contains(&&*key) {
                rest.insert(key, value);
            } else {
                let unknown =
                    json::unknown_name("field", &key, &[own, &ReadOptions::NAMES].concat());
                return Err(in_query(unknown.under(&json::step(&key))));
            }
        }
        let options = by_part.into_iter().map(|(part, fields)| Ok((part, decode(fields)?)));
        Ok((decode(rest)?, Self { by_part: options.collect::<Outcome<_>>()?, main: "matrix" }))
    }

    /// The same for a route whose main file is another part.
    pub(super) fn mainly_for(self, main: &'static str) -> Self {
        Self { main, ..self }
    }

    pub(super) fn options(&self, part: &str) -> ReadOptions {
        let of = |part: &str| self.by_part.get(part).cloned();
        let plain = of("").unwrap_or_default();
        // Files from one spreadsheet share their decimal mark, but not their layout.
        let inherited = if part == self.main {
            plain
        } else {
            ReadOptions { decimal: plain.decimal, ..ReadOptions::default() }
        };
        let own = of(part).unwrap_or_default();
        ReadOptions {
            variable: own.variable.or(inherited.variable),
            layout: own.layout.or(inherited.layout),
            index_base: own.index_base.or(inherited.index_base),
            decimal: own.decimal.or(inherited.decimal),
            rhs_variable: own.rhs_variable.or(inherited.rhs_variable),
            symmetry: own.symmetry.or(inherited.symmetry),
        }
    }

    /// Refuses options for a part that is not among `sent`.
    pub(super) fn expect_parts(&self, sent: &[&str]) -> Outcome<()> {
        match self.by_part.keys().find(|part| !part.is_empty() && !sent.contains(&part.as_str())) {
            Some(part) => {
                Err(Fault::from(json::unknown_name("part", part, sent)).about("in the query"))
            }
            None => Ok(()),
        }
    }
}

#[derive(Default, Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct Wait {
    /// Answer when the work has ended, or after this many seconds. `Prefer: wait=N` does the same.
    #[param(minimum = 0)]
    pub(super) wait: Option<f64>,
}

impl Wait {
    pub(super) fn patience(&self, headers: &HeaderMap) -> Outcome<Duration> {
        let preferences =
            headers.get_all("prefer").into_iter().filter_map(|line| line.to_str().ok());
        let preferred =
            preferences.flat_map(|line| line.split([',', ';'])).find_map(|preference| {
                let (name, seconds) = preference.split_once('=')?;
                let seconds = seconds.trim().trim_matches('"').parse::<f64>().ok();
                seconds
                    .filter(|seconds| name.trim().eq_ignore_ascii_case("wait") && *seconds >= 0.0)
            });
        let seconds = self.wait.or(preferred).unwrap_or(0.0);
        require(seconds >= 0.0, "wait", "0 or more seconds")?;
        Ok(Duration::try_from_secs_f64(seconds).unwrap_or(LONGEST_WAIT).min(LONGEST_WAIT))
    }
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct Paging {
    /// The most items: 100 by default, and never more than 1,000.
    #[param(minimum = 1)]
    pub(super) limit: Option<u64>,
    /// The `next_cursor` of the page before.
    pub(super) cursor: Option<String>,
}

impl Paging {
    pub(super) fn window(&self) -> Outcome<PageRange> {
        require(self.limit != Some(0), "limit", "at least 1")?;
        let before = self.cursor.as_deref().filter(|cursor| !cursor.is_empty()).map(str::parse);
        let before = before.transpose().map_err(|_| {
            Fault::new(Code::InvalidSpec, "`cursor` must be the `next_cursor` of an earlier page")
        })?;
        Ok(PageRange { before, limit: self.limit.unwrap_or(100).min(1000) as u32 })
    }
}

/// One page of a list, newest first.
#[derive(Serialize, ToSchema)]
pub(super) struct Page<T> {
    items: Vec<T>,
    /// Pass it as `cursor` for the next page. It is null on the last.
    next_cursor: Option<String>,
}

impl<T> Page<T> {
    pub(super) fn new(items: Vec<T>, next: Option<i64>) -> axum::Json<Self> {
        axum::Json(Self { items, next_cursor: next.map(|next| next.to_string()) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_main_part_takes_plain_parameters_beside_its_own() {
        let uri = Uri::from_static("/?variable=load&rhs.index_base=1");
        let reading = PartOptions::split::<Value>(&uri, &[]).unwrap().1.mainly_for("rhs");
        let ReadOptions { variable, index_base, .. } = reading.options("rhs");
        assert_eq!((variable.as_deref(), index_base), (Some("load"), Some(1)));
        assert_eq!(reading.options("x0"), ReadOptions::default());
    }
}
