//! Tokens, sessions, and what one user may see of another.

use serde_json::json;

use crate::support::*;

/// The operations of the served document: the method, the path, and whether it is open to all.
fn operations(client: &Client) -> Vec<(String, String, bool)> {
    let document = client.get("/openapi.json").json(200);
    let mut all = Vec::new();
    for (path, item) in document["paths"].as_object().unwrap() {
        for (method, operation) in item.as_object().unwrap() {
            all.push((method.to_uppercase(), path.clone(), operation.get("security").is_some()));
        }
    }
    all
}

#[test]
fn every_route_refuses_no_token_a_revoked_token_and_another_user() {
    let server = Server::start(&[]);
    let (ann, bo, gone) = (server.user("ann"), server.user("bo"), server.user("ann"));
    let admin = server.with_token(server.command(&["token", "create", "root", "--admin"]).trim());
    assert_eq!(gone.get("/v1/jobs").status, 200);
    server.command(&["token", "revoke", gone.token.as_deref().unwrap()]);
    let comparison = with(small(), "runs", json!([{}]));
    let owned = [
        ("/v1/jobs/", id(&ann.solve(&small()))),
        ("/v1/matrices/", ann.upload(MATRIX)),
        ("/v1/comparisons/", id(&ann.post("/v1/comparisons?wait=120", &comparison).json(200))),
        (
            "/v1/solvers/",
            id(&ann.post("/v1/solvers", &json!({"problem": {"matrix": [[2]]}})).json(201)),
        ),
    ];

    let (open, private): (Vec<_>, Vec<_>) = operations(&server).into_iter().partition(|it| it.2);
    let mut open: Vec<_> = open.into_iter().map(|(_, path, _)| path).collect();
    open.sort();
    open.dedup();
    assert_eq!(open, ["/healthz", "/openapi.json", "/readyz", "/v1/session"]);
    assert!(private.len() >= 26);
    for (method, template, _) in &private {
        let object = owned.iter().find(|(prefix, _)| template.starts_with(prefix));
        let path = template.replace("{id}", object.map_or("", |(_, id)| id));
        let body = if template.starts_with("/v1/solvers/") { "[[4]]" } else { "{}" };
        let call = |client: &Client| client.send(method, &path, body);
        call(&server).problem(401, "unauthorized", "Bearer");
        call(&gone).problem(401, "unauthorized", "revoked");
        assert!(call(&server).header("www-authenticate").starts_with("Bearer"));
        if let Some((_, id)) = object {
            call(&bo).problem(404, "not_found", id);
            if method != "DELETE" {
                assert_eq!([call(&ann).status, call(&admin).status], [200, 200], "{method} {path}");
            }
        }
    }
    for (prefix, _) in &owned {
        let counts = [&ann, &admin, &bo].map(|user| user.list(prefix.trim_end_matches('/')).len());
        assert!(counts[0] > 0 && counts[1] == counts[0] && counts[2] == 0, "{prefix}: {counts:?}");
    }
    let [(_, job), (_, matrix), ..] = &owned;
    for problem in
        [json!({"matrix": {"id": matrix}, "rhs": 1}), json!({"matrix": [[1]], "rhs": {"job": job}})]
    {
        bo.post("/v1/jobs", &json!({"problem": problem})).problem(404, "not_found", "there is no");
    }
}

#[test]
fn a_shared_matrix_can_be_used_but_not_changed() {
    let server = Server::start(&[]);
    let (ann, bo) = (server.user("ann"), server.user("bo"));
    let matrix = ann.upload(MATRIX);
    let path = format!("/v1/matrices/{matrix}");
    assert_eq!(ann.send("PATCH", &path, r#"{"shared": true}"#).json(200)["shared"], true);
    assert_eq!(bo.list("/v1/matrices").len(), 1);
    assert_near(
        &bo.solve(&json!({"problem": {"matrix": {"id": matrix}, "rhs": [6, 7]}}))["x"],
        &[1.0, 2.0],
    );
    bo.delete(&path).problem(403, "forbidden", "ann");
    ann.send("PATCH", &path, r#"{"shared": false}"#).json(200);
    assert_eq!(bo.get(&path).status, 404);
    assert_ne!(bo.upload(MATRIX), matrix, "an upload must not reveal what others hold");
}

#[test]
fn a_set_up_is_reused_only_for_the_user_who_made_it() {
    let server = Server::start(&[]);
    let (ann, bo) = (server.user("ann"), server.user("bo"));
    let spec = with(line(500), "preconditioner", "ic");
    let reused = [&ann, &bo, &ann].map(|user| user.solve(&spec)["result"]["setup_reused"].take());
    assert_eq!(reused, [false, false, true]);
}

#[test]
fn an_open_server_refuses_foreign_pages() {
    let server = Server::start(&["--allow-host=solver.test", "--cors-origin=https://lab.test"]);
    let status = |name, value| server.with_header(name, value).post("/v1/jobs", &small()).status;
    for host in ["evil.test", "localhost.evil.test", "127.0.0.1.evil.test:80"] {
        assert_eq!(status("host", host), 403, "{host}");
    }
    for origin in ["http://evil.test", "null", "http://127.0.0.1:1"] {
        assert_eq!(status("origin", origin), 403, "{origin}");
    }
    assert!(server.list("/v1/jobs").is_empty());
    for (name, value) in [("host", "localhost:1"), ("host", "solver.test"), ("origin", &server.url)]
    {
        assert_eq!(status(name, value), 202, "{value}");
    }
    let allowed = |origin| {
        let page = server
            .with_header("origin", origin)
            .with_header("access-control-request-method", "POST");
        page.send("OPTIONS", "/v1/jobs", "").header("access-control-allow-origin").to_owned()
    };
    assert_eq!(
        [allowed("https://lab.test"), allowed("https://evil.test")],
        ["https://lab.test", ""]
    );
    assert_eq!(status("origin", "https://lab.test"), 202);
}

#[test]
fn the_first_closed_start_makes_an_admin_token_and_no_token_is_stored_or_logged() {
    let mut server = Server::start(&[]);
    let token = server.user("ann").token.unwrap();
    server.restart();
    let file = server.data().join("admin.token");
    assert!(server.banner.contains(file.to_str().unwrap()));
    let admin = std::fs::read_to_string(&file).unwrap().trim().to_owned();
    assert_eq!(server.with_token(&admin).get("/v1/session").json(200)["admin"], true);
    server.with_token(&token).solve(&small());
    assert!(server.terminate().success());

    let database = std::fs::read(server.data().join("krylovd.db")).unwrap();
    let list = server.command(&["token", "list"]);
    let seen =
        [&*String::from_utf8_lossy(&database), &server.log(), &server.banner, &list].concat();
    assert!(
        list.lines().count() == 3 && !seen.contains(&token[4..]) && !seen.contains(&admin[4..])
    );
    server.command(&["token", "revoke", "ann"]);
    server.command(&["token", "revoke", list.lines().last().unwrap().split(' ').next().unwrap()]);
    server.restart();
    for client in [&*server, &server.with_token(&token), &server.with_token(&admin)] {
        assert_eq!(client.get("/v1/jobs").status, 401);
    }
}

#[test]
fn no_auth_opens_a_server_with_tokens_and_warns() {
    let server = Server::start(&["--no-auth"]);
    server.user("ann");
    assert_eq!(server.with_header("host", "anything.test").get("/v1/jobs").status, 200);
    assert_eq!(server.with_header("origin", "http://evil.test").get("/v1/jobs").status, 403);
    assert!(server.log().contains("--no-auth"));
}

#[test]
fn a_cookie_works_only_from_the_servers_own_page_and_until_it_is_ended() {
    let server = Server::start(&[]);
    let sign_in = json!({"token": server.user("ann").token});
    assert_eq!(
        server.get("/v1/session").json(200),
        json!({"user": null, "admin": false, "auth_required": true})
    );
    server.post("/v1/session", &json!({"token": "guess"})).problem(401, "unauthorized", "unknown");
    let browser = || {
        let reply = server.post("/v1/session", &sign_in);
        let (cookie, attributes) = reply.header("set-cookie").split_once(';').unwrap();
        assert!(attributes.contains("HttpOnly") && attributes.contains("SameSite=Strict"));
        server.with_header("cookie", &format!("other=1; {cookie}"))
    };
    let (first, second) = (browser(), browser());
    assert_eq!(first.with_header("origin", &server.url).solve(&small())["owner"], "ann");
    first.with_header("origin", "http://127.0.0.1:1").post("/v1/jobs", &small()).problem(
        403,
        "forbidden",
        "Origin",
    );
    assert_eq!(first.delete("/v1/session").status, 204);
    assert_eq!([first.get("/v1/jobs").status, second.get("/v1/jobs").status], [401, 200]);
    server.command(&["token", "revoke", "ann"]);
    assert_eq!(second.get("/v1/jobs").status, 401);
}
