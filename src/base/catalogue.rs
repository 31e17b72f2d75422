//! A registry entry as `/v1/methods` shows it.

use serde::Serialize;
use serde_json::{Map, Value};
use utoipa::ToSchema;
use utoipa::openapi::RefOr;
use utoipa::openapi::schema::Schema;

/// One method or preconditioner.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub(crate) struct Description {
    pub(crate) name: &'static str,
    /// What it is for.
    pub(crate) summary: &'static str,
    /// What it needs of the problem.
    pub(crate) needs: &'static str,
    /// For a linear method, the matrices that it is for: `definite`, `self_adjoint`,
    /// `complex_symmetric`, `square`, `rectangular` or `saddle_point`.
    #[schema(value_type = Option<String>)]
    pub(crate) matrices: Value,
    /// The publication that it follows.
    pub(crate) source: &'static str,
    /// The kinds of problem that it applies to.
    pub(crate) problems: Vec<&'static str>,
    /// The JSON schema of each option.
    #[schema(value_type = Object)]
    pub(crate) options: Map<String, Value>,
    /// The options that have a fixed default. The others are worked out from the problem.
    #[schema(value_type = Object)]
    pub(crate) defaults: Map<String, Value>,
}

impl Description {
    /// An entry whose options and defaults are the fields of `O`.
    pub(crate) fn of<O: ToSchema + Serialize + Default>(name: &'static str) -> Self {
        let mut named = Vec::new();
        O::schemas(&mut named);
        Self::new(name, O::schema(), named, serde_json::to_value(O::default()).unwrap_or_default())
    }

    fn new(
        name: &'static str,
        schema: RefOr<Schema>,
        named: Vec<(String, RefOr<Schema>)>,
        defaults: Value,
    ) -> Self {
        let object = |value: Value| match value {
            Value::Object(map) => map,
            _ => Map::new(),
        };
        let named: Map<_, _> = (named.into_iter())
            .map(|(name, schema)| (name, serde_json::to_value(schema).unwrap_or_default()))
            .collect();
        let mut schema = serde_json::to_value(schema).unwrap_or_default();
        inline_references(&mut schema, &named);
        let options = object(object(schema).remove("properties").unwrap_or_default());
        let mut defaults = object(defaults);
        defaults.retain(|_, value| !value.is_null());
        Self {
            name,
            summary: "",
            needs: "",
            matrices: Value::Null,
            source: "",
            problems: Vec::new(),
            options,
            defaults,
        }
    }
}

/// Puts each named schema in place of its reference, so that an entry can be read alone.
fn inline_references(schema: &mut Value, named: &Map<String, Value>) {
    match schema {
        Value::Object(fields) => {
            let reference = fields.shift_remove("$ref");
            let name =
                reference.as_ref().and_then(Value::as_str).and_then(|r| r.rsplit('/').next());
            if let Some(Value::Object(target)) = name.and_then(|name| named.get(name)) {
                for (key, value) in target {
                    fields.entry(key).or_insert_with(|| value.clone());
                }
            }
            fields.values_mut().for_each(|field| inline_references(field, named));
        }
        Value::Array(items) => items.iter_mut().for_each(|item| inline_references(item, named)),
        _ => {}
    }
}
