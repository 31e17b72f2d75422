//! Solves on a server: posts the spec and the files, follows the events, fetches the solution.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::time::Duration;

use serde_json::{Value, json};
use ureq::http::{Response, Uri};
use ureq::{Agent, Body, RequestBuilder, SendBody};

use super::SolveRequest;
use super::files::{InputFile, in_file};
use super::progress::{ResidualBar, on_interrupt};
use super::summary::SolveAnswer;
use crate::base::Code;
use crate::cli::note;
use crate::jobs::parts::Mentions;
use crate::solve::Observer;
use crate::spec::JobSpec;
use crate::store::{Fault, FaultKind, Outcome, new_id};

/// How many times in a row a lost stream is tried again, a second apart, before giving up.
const RECONNECTS: u32 = 120;

#[derive(Clone)]
struct Client {
    agent: Agent,
    base: String,
    token: Option<String>,
}

pub(super) fn solve(
    mut asked: SolveRequest,
    url: &str,
    token: Option<&str>,
) -> Outcome<SolveAnswer> {
    let mentions = Mentions::of(&asked.spec);
    if let Some(matrix) = asked.matrix_without_rhs() {
        matrix.make_rereadable().map_err(|error| in_file(error, &matrix.path))?;
        if matrix.read(&mentions)?.rhs.is_none() {
            asked.solve_for_ones();
        }
    }
    let stop = JobSpec::from_value(asked.spec.clone())?.stop;
    let (client, mut bar) = (Client::new(url, token), ResidualBar::new(&stop));
    bar.tell("sending");
    let job = client.submit(&asked)?;
    let path = format!("/v1/jobs/{}", job["id"].as_str().unwrap_or_default());
    let (canceller, cancel) = (client.clone(), format!("{path}/cancel"));
    on_interrupt(move || drop(canceller.post(&cancel).send_empty()));
    let mut job = client.follow(&path, &mut bar)?;
    drop(bar);
    note(format_args!("The job is {}{path}", client.base));
    if job["result"].is_null() {
        let cancelled = Fault::new(Code::Cancelled, "the job was cancelled");
        return Err(if job["error"].is_null() { cancelled } else { fault_in(&job["error"]) });
    }
    if let Some(output) = &asked.output {
        let request = client.get(&format!("{path}/solution"));
        let mut body = client.check(request.query("format", output.format.extension()).call())?;
        output.write(|out| Ok(io::copy(&mut body.as_reader(), out).map(drop)?))?;
    }
    let shape = ["rows", "cols"].map(|side| job["solution"][side].as_u64().unwrap_or(0) as usize);
    let variables = job["variables"].as_object().cloned();
    Ok(SolveAnswer { result: job["result"].take(), shape, x: job["x"].take(), variables })
}

/// A problem document or a job's `error`. A newer server may have codes that are unknown here.
fn fault_in(document: &Value) -> Fault {
    let detail = document["detail"].as_str().unwrap_or("the server gave no reason");
    serde_json::from_value(document.clone())
        .unwrap_or_else(|_| Fault::new(FaultKind::Unavailable, detail))
}

impl Client {
    fn new(url: &str, token: Option<&str>) -> Self {
        let scheme = if url.contains("://") { "" } else { "http://" };
        let base = format!("{scheme}{}", url.trim_end_matches('/'));
        let mut config = Agent::config_builder()
            .http_status_as_error(false)
            .timeout_connect(Some(Duration::from_secs(10)));
        let host = base.parse::<Uri>().ok().and_then(|uri| uri.host().map(str::to_owned));
        if matches!(host.as_deref(), Some("localhost" | "127.0.0.1" | "[::1]")) {
            config = config.proxy(None);
        }
        let token = token.map(str::trim).filter(|token| !token.is_empty()).map(str::to_owned);
        Self { agent: config.build().new_agent(), base, token }
    }

    fn signed<B>(&self, request: RequestBuilder<B>) -> RequestBuilder<B> {
        match &self.token {
            Some(token) => request.header("authorization", format!("Bearer {token}")),
            None => request,
        }
    }

    fn get(&self, path: &str) -> RequestBuilder<ureq::typestate::WithoutBody> {
        self.signed(self.agent.get(format!("{}{path}", self.base)))
    }

    fn post(&self, path: &str) -> RequestBuilder<ureq::typestate::WithBody> {
        self.signed(self.agent.post(format!("{}{path}", self.base)))
    }

    /// The body of a successful answer. What may pass by itself is [`FaultKind::Unavailable`].
    fn check(&self, answer: Result<Response<Body>, ureq::Error>) -> Outcome<Body> {
        let unavailable = |why: String| Fault::new(FaultKind::Unavailable, why).about(&self.base);
        let (head, mut body) = answer.map_err(|error| unavailable(error.to_string()))?.into_parts();
        if head.status.is_success() {
            return Ok(body);
        }
        let document = body.read_to_string().ok().and_then(|text| text.parse::<Value>().ok());
        Err(match document.filter(|document| document["detail"].is_string()) {
            Some(document) if head.status == 401 => {
                fault_in(&document).about("give a token with KRYLOVD_TOKEN or --token")
            }
            Some(document) => fault_in(&document),
            None => unavailable(format!("the answer was {}", head.status)),
        })
    }

    fn submit(&self, asked: &SolveRequest) -> Outcome<Value> {
        let boundary = new_id();
        let head = |name: &str| {
            let name = name.replace(['"', '\r', '\n'], "_");
            format!("\r\n--{boundary}\r\nContent-Disposition: form-data; name=\"{name}\"\r\n\r\n")
        };
        let mut request = self.post("/v1/jobs").header("expect", "100-continue");
        let opening = format!("{}{}", head("spec").trim_start(), asked.spec);
        let mut form: Box<dyn Read> = Box::new(Cursor::new(opening));
        for part @ InputFile { name, path, options, .. } in &asked.parts {
            let file = File::open(part.source()).map_err(|error| in_file(error, path))?;
            form = Box::new(form.chain(Cursor::new(head(name))).chain(file));
            for (option, value) in json!(options).as_object().into_iter().flatten() {
                let text = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
                if !value.is_null() {
                    request = request.query(format!("{name}.{option}"), text);
                }
            }
        }
        let mut form = form.chain(Cursor::new(format!("\r\n--{boundary}--\r\n")));
        let request = request.content_type(format!("multipart/form-data; boundary={boundary}"));
        let mut body = self.check(request.send(SendBody::from_reader(&mut form)))?;
        serde_json::from_reader(body.as_reader()).map_err(|_| {
            Fault::new(FaultKind::Unavailable, "this is not a krylovd server").about(&self.base)
        })
    }

    /// The finished job. A lost stream is resumed, so the server may restart meanwhile.
    fn follow(&self, path: &str, bar: &mut ResidualBar) -> Outcome<Value> {
        let (mut last_id, mut failures) = ("0".to_owned(), 0);
        loop {
            let request = self.get(&format!("{path}/events")).header("last-event-id", &last_id);
            // The server is never silent for this long.
            let request = request.config().timeout_per_read(Some(Duration::from_secs(60))).build();
            match self.check(request.call()) {
                Ok(body) => {
                    failures = 0;
                    if let Some(job) = read_events(body, &mut last_id, bar) {
                        return Ok(job);
                    }
                }
                Err(fault) if fault.is(FaultKind::Unavailable) && failures < RECONNECTS => {
                    failures += 1
                }
                Err(fault) => return Err(fault.about(format_args!("lost sight of {path}"))),
            }
            bar.tell("reconnecting");
            std::thread::sleep(Duration::from_secs(1));
        }
    }
}

/// The job in the `done` event, unless the stream ends before it.
fn read_events(body: Body, last_id: &mut String, bar: &mut ResidualBar) -> Option<Value> {
    let (mut id, mut name) = (String::new(), String::new());
    for line in BufReader::new(body.into_reader()).lines() {
        match line.ok()?.split_once(": ") {
            Some(("id", text)) => text.clone_into(&mut id),
            Some(("event", text)) => text.clone_into(&mut name),
            Some(("data", text)) => {
                let data: Value = text.parse().ok()?;
                match name.as_str() {
                    "done" => return Some(data),
                    "progress" => bar.row(serde_json::from_value(data).ok()?),
                    "setup" => bar.factoring(data["share_done"].as_f64()?),
                    _ => bar.tell(data["state"].as_str().unwrap_or_default()),
                }
                last_id.clone_from(&id);
            }
            _ => {}
        }
    }
    None
}
