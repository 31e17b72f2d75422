//! The OpenAPI document: what the handlers declare, and what only the registries or all routes
//! together can say.

use std::sync::LazyLock;

use axum::http::header;
use axum::response::IntoResponse;
use serde_json::{Map, Value, json};
use utoipa::OpenApi;
use utoipa_axum::router::OpenApiRouter;

use super::problem::ProblemDocument;
use crate::base::{Description, SetupProgress};
use crate::formats::{Format, ReadOptions};
use crate::linalg::Analysis;
use crate::solve::HistoryRow;
use crate::store::{StateChange, encode};

/// The schemas that no handler's body mentions.
#[derive(OpenApi)]
#[openapi(components(schemas(
    ProblemDocument,
    HistoryRow,
    SetupProgress,
    StateChange,
    Analysis,
    ReadOptions,
    Format
)))]
struct DocumentBase;

/// Fetch this document
#[utoipa::path(get, path = "/openapi.json", tag = "operation", security(()),
    responses((status = 200, description = "OpenAPI 3.1", content(("application/json")))))]
pub(super) async fn get_openapi() -> impl IntoResponse {
    static TEXT: LazyLock<String> = LazyLock::new(|| encode(&document()));
    ([(header::CONTENT_TYPE, "application/json")], TEXT.as_str())
}

fn document() -> Value {
    let routes = OpenApiRouter::with_openapi(DocumentBase::openapi()).merge(super::private());
    let mut document = json!(routes.merge(super::public()).into_openapi());
    document["info"] = json!({
        "title": "krylovd",
        "description": env!("CARGO_PKG_DESCRIPTION"),
        "license": {"name": "MIT", "identifier": "MIT"},
        "version": env!("CARGO_PKG_VERSION"),
    });
    document["security"] = json!([{"token": []}, {}]);
    document["components"]["securitySchemes"] = json!({"token": {
        "type": "http",
        "scheme": "bearer",
        "description": "From `krylovd token create`. A server on loopback with no tokens needs none.",
    }});
    let schemas = &mut document["components"]["schemas"];
    let read_options = take(schemas, "ReadOptions");
    flatten_problems(schemas);
    flatten_records(schemas);
    name_choices(schemas, "method", "Method", &crate::methods::describe());
    name_choices(schemas, "preconditioner", "Preconditioner", &crate::precond::describe());
    for (path, item) in fields(&mut document["paths"]) {
        fields(item).values_mut().for_each(|operation| complete(path, operation, &read_options));
    }
    widen_unsigned(&mut document);
    document
}

/// utoipa calls an unsigned number `int64`, which has only half its range.
fn widen_unsigned(value: &mut Value) {
    if value["format"] == "int64" && value["minimum"].as_f64() >= Some(0.0) {
        take(value, "format");
    }
    match value {
        Value::Object(fields) => fields.values_mut().for_each(widen_unsigned),
        Value::Array(items) => items.iter_mut().for_each(widen_unsigned),
        _ => {}
    }
}

fn fields(value: &mut Value) -> &mut Map<String, Value> {
    if !value.is_object() {
        *value = json!({});
    }
    value.as_object_mut().expect("it was just made an object")
}

fn take(object: &mut Value, key: &str) -> Value {
    fields(object).shift_remove(key).unwrap_or_default()
}

fn push(list: &mut Value, item: Value) {
    match list {
        Value::Array(items) => items.push(item),
        _ => *list = json!([item]),
    }
}

fn reference(name: &str) -> Value {
    json!({"$ref": format!("#/components/schemas/{name}")})
}

/// The parts of an `allOf` of objects as one object. Under `allOf`, a part that takes no further
/// fields would refuse those of the others.
fn merged(schema: &Value, schemas: &Value) -> Value {
    if let Some(name) = schema["$ref"].as_str().and_then(|path| path.rsplit('/').next()) {
        return merged(&schemas[name], schemas);
    }
    let Some(parts) = schema["allOf"].as_array() else { return schema.clone() };
    let mut whole = json!({"type": "object", "required": [], "properties": {}});
    for mut part in parts.iter().map(|part| merged(part, schemas)) {
        fields(&mut whole["properties"]).append(fields(&mut take(&mut part, "properties")));
        for name in take(&mut part, "required").as_array().into_iter().flatten() {
            push(&mut whole["required"], name.clone());
        }
        fields(&mut whole).append(fields(&mut part));
    }
    whole
}

/// Gives each kind of problem a schema of its own, in which `linear` may leave out its `type`.
fn flatten_problems(schemas: &mut Value) {
    let mut kinds = Value::Null;
    for variant in take(&mut schemas["Problem"], "oneOf").as_array().into_iter().flatten() {
        let inner = variant["allOf"][0]["$ref"].as_str().and_then(|path| path.rsplit('/').next());
        let inner = inner.expect("each kind of problem is a struct beside its tag");
        let (name, mut whole) = (format!("{inner}Problem"), merged(variant, schemas));
        if inner == "Linear" {
            take(&mut whole, "required");
        }
        take(schemas, inner);
        push(&mut kinds, reference(&name));
        schemas[name] = whole;
    }
    schemas["Problem"]["oneOf"] = kinds;
}

fn flatten_records(schemas: &mut Value) {
    schemas["ProblemDocument"] = merged(&schemas["ProblemDocument"], schemas);
    schemas["ProblemDocument"]["description"] = "Why a request was refused (RFC 9457).".into();
    let mut matrix = merged(&schemas["Matrix"], schemas);
    // A matrix keeps the analysis of its upload, so it may lack a field that was added later.
    fields(&mut matrix["properties"]).append(fields(&mut take(schemas, "Analysis")["properties"]));
    push(&mut matrix["required"], "symmetry".into());
    push(&mut matrix["required"], "frobenius_norm".into());
    take(schemas, "MatrixRecord");
    schemas["Matrix"] = matrix;
    // utoipa writes a generic type's argument out in full.
    for item in ["Job", "Matrix", "Comparison", "Solver"] {
        schemas[format!("Page_{item}")]["properties"]["items"]["items"] = reference(item);
    }
}

/// Makes the `field` of specs take just the names in a registry.
fn name_choices(schemas: &mut Value, field: &str, title: &str, entries: &[Description]) {
    let names: Vec<_> = entries.iter().map(|entry| entry.name).collect();
    let (name, with_options) = (format!("{title}Name"), format!("{title}WithOptions"));
    schemas[&name] = json!({"type": "string", "enum": names});
    schemas[&with_options] = json!({
        "type": "object",
        "description": "The options of each name are in /v1/methods.",
        "required": ["type"],
        "properties": {"type": reference(&name)},
        "additionalProperties": true,
    });
    for spec in ["JobSpec", "ComparisonRun"] {
        schemas[spec]["properties"][field] = json!({
            "description": format!("The {field}; `auto` by default."),
            "oneOf": [reference(&name), reference(&with_options)],
        });
    }
}

/// Adds what follows from an operation's path and media types, and its refusals.
fn complete(path: &str, operation: &mut Value, read_options: &Value) {
    if path.contains("{id}") {
        let id =
            json!({"name": "id", "in": "path", "required": true, "schema": {"type": "string"}});
        push(&mut operation["parameters"], id);
    }
    let content = &operation["requestBody"]["content"];
    let is_submission = content.get("multipart/form-data").is_some();
    if is_submission || content.get("application/octet-stream").is_some() {
        // A solver is no record, so there is nothing for a repeated request to find.
        complete_upload(operation, read_options, is_submission && !path.starts_with("/v1/solvers"));
    }
    let mut bodies: Vec<_> = Vec::new();
    for (key, value) in fields(operation) {
        match key.as_str() {
            "requestBody" => bodies.push(value),
            "responses" => bodies.extend(fields(value).values_mut()),
            _ => {}
        }
    }
    for content in bodies.into_iter().filter_map(|body| body.get_mut("content")) {
        for (media_type, media) in fields(content) {
            fields(media).entry("schema").or_insert_with(|| plain_schema(media_type));
        }
    }
    operation["responses"]["default"] = json!({
        "description": "The request was refused, or failed",
        "content": {"application/problem+json": {"schema": reference("ProblemDocument")}},
    });
}

fn complete_upload(operation: &mut Value, read_options: &Value, takes_key: bool) {
    operation["requestBody"]["required"] = true.into();
    for (name, option) in read_options["properties"].as_object().into_iter().flatten() {
        // A parameter is left out, never null.
        let choice =
            option["oneOf"].as_array().and_then(|all| all.iter().find(|one| one["type"] != "null"));
        let mut schema = choice.cloned().unwrap_or_else(|| json!({"type": option["type"][0]}));
        let description = [take(&mut schema, "description"), option["description"].clone()];
        let description = description.iter().find_map(Value::as_str).unwrap_or_default();
        let parameter =
            json!({"name": name, "in": "query", "description": description, "schema": schema});
        push(&mut operation["parameters"], parameter);
    }
    if takes_key {
        let key = json!({
            "name": "Idempotency-Key",
            "in": "header",
            "description": "A repeat of the request with the same key gives what the first made.",
            "schema": {"type": "string", "minLength": 1, "maxLength": 255},
        });
        push(&mut operation["parameters"], key);
    }
}

fn plain_schema(media_type: &str) -> Value {
    let file = json!({"type": "string", "format": "binary"});
    match media_type {
        "application/octet-stream" => file,
        "application/json" => json!({}),
        "text/event-stream" => {
            json!({"description": "Events with an `id`, a name and JSON `data`."})
        }
        "multipart/form-data" => json!({
            "type": "object",
            "description": "Any further part is a file that the spec names as {\"part\": name}.",
            "properties": {
                "spec": {"type": "string", "description": "The spec, as JSON."},
                "matrix": file, "rhs": file, "x0": file,
            },
        }),
        _ => json!({"type": "string"}),
    }
}
