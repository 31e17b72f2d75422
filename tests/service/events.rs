//! Event streams and histories.

use serde_json::Value;

use crate::support::*;

#[test]
fn a_stream_that_is_cut_resumes_with_no_gap_or_repeat() {
    let server = Server::start(&[]);
    let job = server.submit(&endless());
    let mut seen: Vec<Event> = Vec::new();
    for _ in 0..3 {
        seen.extend(server.events(&job, seen.last().map_or(0, |event| event.id)).take(4));
    }
    assert_eq!(server.job(&job)["state"], "running");
    let rest = server.events(&job, 12);
    let ended = server.cancel(&job);
    seen.extend(rest);

    assert!(seen.iter().map(|event| event.id).eq(1..=seen.len() as u64));
    assert_eq!([&seen[0].data["state"], &seen[1].data["state"]], ["queued", "running"]);
    let last = seen.last().unwrap();
    assert_eq!((last.name.as_str(), &last.data), ("done", &ended));
    assert_eq!(server.events(&job, 0).collect::<Vec<_>>(), seen, "a late subscriber gets it all");
    assert_eq!(server.get(&format!("/v1/jobs/{job}/events?after={}", last.id)).status, 204);
}

#[test]
fn the_history_has_the_rows_of_the_stream_in_both_formats() {
    let server = Server::start(&[]);
    let mut spec = line(60);
    spec["problem"]["exact"] = "x*(1-x)/2".into();
    let job = server.solve(&spec);
    let path = format!("/v1/jobs/{}/history", id(&job));
    let history = server.get(&path).json(200);
    let rows: Vec<_> =
        server.events(&id(&job), 0).filter(|event| event.name == "progress").collect();
    for column in ["iteration", "relative_residual", "elapsed_s", "attempt", "relative_error"] {
        assert_eq!(
            rows.iter().map(|row| row.data[column].clone()).collect::<Value>(),
            history[column]
        );
    }
    assert_eq!(rows.last().unwrap().data["iteration"], job["result"]["iterations"]);
    let csv = server.get(&format!("{path}?format=csv")).text();
    assert!(
        csv.starts_with("iteration,relative_residual,elapsed_s,attempt,relative_error\n0,1.0,")
    );
    assert_eq!(csv.lines().count(), 1 + rows.len());
}
