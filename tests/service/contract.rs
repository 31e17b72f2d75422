//! The OpenAPI document and its viewer.

use serde_json::Value;

use crate::support::*;

const SNAPSHOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/openapi/openapi.json");

#[test]
fn the_served_document_is_the_one_in_the_repository() {
    let served = Server::start(&[]).get("/openapi.json").json(200);
    if std::env::var_os("KRYLOVD_UPDATE_SNAPSHOT").is_some() {
        std::fs::write(SNAPSHOT, format!("{served:#}\n")).unwrap();
    }
    let kept: Value = std::fs::read_to_string(SNAPSHOT).unwrap().parse().unwrap();
    let advice = "KRYLOVD_UPDATE_SNAPSHOT=1 cargo test --test service contract";
    assert!(served == kept, "the API has changed; if that is meant, run `{advice}`");
}

#[test]
fn the_document_is_whole_and_names_what_the_registries_have() {
    let server = Server::start(&[]);
    let (document, catalogue) =
        (server.get("/openapi.json").json(200), server.get("/v1/methods").json(200));
    assert!(document["openapi"].as_str().unwrap().starts_with("3.1"));
    for mention in document.to_string().split("\"$ref\":\"#").skip(1) {
        let pointer = mention.split('"').next().unwrap();
        assert!(document.pointer(pointer).is_some_and(Value::is_object), "{pointer} is missing");
    }
    for (list, schema) in [("methods", "MethodName"), ("preconditioners", "PreconditionerName")] {
        let names: Value =
            catalogue[list].as_array().unwrap().iter().map(|it| it["name"].clone()).collect();
        assert_eq!(document["components"]["schemas"][schema]["enum"], names);
    }
}

#[test]
fn the_viewer_needs_nothing_from_elsewhere() {
    let server = Server::start(&[]);
    let page = server.get("/docs").text();
    let addresses: Vec<_> = (["src=\"", "href=\""].iter())
        .flat_map(|attribute| page.split(attribute).skip(1))
        .map(|rest| {
            rest.split('"').next().unwrap().trim_start_matches("/docs/").trim_start_matches("./")
        })
        .collect();
    assert!(addresses.contains(&"swagger-ui-bundle.js"), "{addresses:?}");
    for address in addresses {
        assert_eq!(server.get(&format!("/docs/{address}")).status, 200, "{address}");
    }
    assert!(server.get("/docs/swagger-initializer.js").text().contains("/openapi.json"));
}
