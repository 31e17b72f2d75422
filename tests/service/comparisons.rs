//! Comparisons, their table and their plot.

use serde_json::json;

use crate::support::*;

#[test]
fn runs_go_one_at_a_time_and_names_stay_text() {
    let server = Server::start(&["--workers=2"]);
    let runs = json!([
        {"name": "=1+1", "method": "cg", "preconditioner": "none"},
        {"name": "<script>\"a\",\nb", "method": "gmres", "stop": {"max_iterations": 1, "rtol": 0}},
        {"method": "cg", "preconditioner": "jacobi"},
    ]);
    let spec = json!({"problem": line(200)["problem"], "stop": {"rtol": 1e-6}, "runs": runs});
    let comparison = server.post("/v1/comparisons?wait=120", &spec).json(200);
    let jobs = comparison["jobs"].as_array().unwrap();
    assert!(jobs.is_sorted_by(|a, b| a["finished_at"].as_str() <= b["started_at"].as_str()));
    assert_eq!(server.list("/v1/comparisons"), std::slice::from_ref(&comparison));

    let link = |name: &str| comparison["links"][name].as_str().unwrap();
    let table = server.get(link("table")).body;
    let mut table = csv::Reader::from_reader(&table[..]);
    let iterations = table.headers().unwrap().iter().position(|name| name == "iterations").unwrap();
    let rows: Vec<_> = table.records().map(Result::unwrap).collect();
    let names: Vec<_> = rows.iter().map(|row| &row[0]).collect();
    assert_eq!(names, ["'=1+1", "<script>\"a\",\nb", "cg + jacobi"]);
    assert_eq!(rows[0][iterations], jobs[0]["result"]["iterations"].to_string());
    let plots =
        ["iteration", "time"].map(|axis| server.get(&format!("{}?by={axis}", link("plot"))).text());
    assert!(plots[0] != plots[1] && plots[0].contains("=1+1") && !plots[0].contains("<script"));

    assert_eq!(server.delete(link("self")).status, 204);
    assert!(server.list("/v1/jobs").is_empty());
}

#[test]
fn one_unfit_run_refuses_the_whole() {
    let server = Server::start(&[]);
    let post = |last: &str| {
        let spec = json!({"runs": [{"method": "gmres"}, {"method": last}]}).to_string();
        let parts = [("spec", spec.as_bytes()), ("matrix", b"4 0\n1 3\n"), ("rhs", RHS.as_bytes())];
        server.post_form("/v1/comparisons?wait=120", &parts)
    };
    assert_eq!(post("cg").problem(422, "unfit_method", "symmetric")["pointer"], "/runs/1/method");
    assert!(server.list("/v1/jobs").is_empty());
    assert_eq!(post("bicgstab").json(200)["jobs"][1]["state"], "converged");
}
